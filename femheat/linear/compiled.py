"""The one place that wraps numba. Import it only when a kernel is needed."""

import ctypes
import hashlib
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, codegen, compiler
from numba.extending import intrinsic

from femheat.linear.forks import inherited_thread_pool
from femheat.linear.quota import cores_within_quota

# Fast-math flags that let loops vectorise but keep NaN and infinity, which mark a blow-up.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
# Below this many nodes, waking the threads costs more than they save.
_THREADED_FROM = 12_000


class _Pool:
    """What this process knows of numba's threads."""

    lock = threading.Lock()
    starved = 0
    rests_until = 0.0


_pool = _Pool()


def kernel(
    *, parallel: bool = False, inline: bool = False, bare: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile on first call, and keep the result on disk if anywhere can be written.

    `inline` is for the helpers of an inner loop, where a call would count references to arrays.
    `bare` is for the entry to `inner` functions: it allocates nothing, and sums in order.
    """

    def wrap(function: Callable[..., Any]) -> Any:
        options = {
            "parallel": parallel,
            "forceinline": inline,
            "nogil": True,
            "fastmath": False if bare else _FAST_MATH,
            "_nrt": not bare,
        }
        try:
            return numba.njit(cache=True, error_model="numpy", **options)(function)
        except RuntimeError:
            return numba.njit(error_model="numpy", **options)(function)

    return wrap


class _LinkedOnly(codegen.JITCodeLibrary):
    """Code that is optimised and made into machine code only within the kernel that calls it.

    numba would do both for each function, and again for each caller above it.
    """

    def _optimize_final_module(self) -> None:
        _relink(self._final_module, "available_externally")  # for which LLVM emits nothing

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return _relink(self._final_module.clone(), "linkonce_odr")


def _relink(module: Any, linkage: str) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name not in ("internal", "private"):
            function.linkage = linkage
    return module


class _InnerCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *options: Any) -> None:
        # The two methods are not public, so a numba without them compiles in its own way.
        if {"_optimize_final_module", "_get_module_for_linking"} <= {*dir(codegen.JITCodeLibrary)}:
            library = _LinkedOnly(target.codegen(), "inner")
        super().__init__(typing, target, library, *options)


def inner(*, exact: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that only kernels call, and that allocates nothing.

    It has no entry from Python and counts no references, which halves the time to compile it.
    With `exact`, sums keep their order.
    """
    return numba.njit(
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
        pipeline_class=_InnerCompiler,
        error_model="numpy",
        fastmath=False if exact else _FAST_MATH,
    )


def compiled_copy(module: ModuleType, swaps: Mapping[str, ModuleType]) -> dict[str, Any]:
    """A module's functions, by name, as `inner` ones, with some of its imports swapped."""
    namespace = {**vars(module), **swaps}
    for name, function in vars(module).items():
        if isinstance(function, FunctionType) and function.__module__ == module.__name__:
            namespace[name] = inner(exact=True)(FunctionType(function.__code__, namespace))
    return namespace


def calling(*modules: ModuleType) -> Callable[[Any], Any]:
    """For a kernel that calls into other files, where numba's cache would not see a change."""

    def wrap(function: Any) -> Any:
        sources = b"".join(Path(str(module.__file__)).read_bytes() for module in modules)
        function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
        return function

    return wrap


class Callback:
    """A Python function of an int to an int that a kernel can `call_at` its `address`."""

    def __init__(self, function: Callable[[int], int]) -> None:
        self._pointer = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(function)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value


@cache
def giving_way() -> int:
    """The address of the system's call by which a thread offers its core to others.

    It ignores the one argument that `call_at` must pass.
    """
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def by_address(function: Any, *arguments: Any) -> Any:
    """Compile a function of these types to an int, for `call_at` to call by its ``.address``."""
    options = {"error_model": "numpy", "fastmath": _FAST_MATH, "_nrt": False}
    try:
        return numba.cfunc(numba.int64(*arguments), cache=True, **options)(function)
    except RuntimeError:
        return numba.cfunc(numba.int64(*arguments), **options)(function)


@intrinsic
def call_at(context: Any, address: Any, *arguments: Any) -> Any:
    """Within a kernel: call a `Callback`, or what `by_address` made, with exactly its types."""
    kinds = numba.types.StarArgTuple.from_types([numba.types.unliteral(a) for a in arguments])

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given[1])
        kind = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

    return numba.int64(numba.int64, kinds), generate


def _atomic(operation: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        first = context.make_array(signature.args[0])(context, builder, given[0]).data
        return builder.atomic_rmw(operation, first, given[1], "seq_cst")

    return intrinsic(lambda context, counter, value: (numba.int64(counter, numba.int64), generate))


# Within a kernel: change an int64 array's first entry as one act, and return what it was.
atomic_add, atomic_set = _atomic("add"), _atomic("xchg")


def thread_count() -> int:
    """How many threads the caller may keep busy."""
    return 1 if inherited_thread_pool() else cores_within_quota(numba.get_num_threads())


@contextmanager
def threads(nodes: int) -> Iterator[int]:
    """How many threads a kernel may use now. At 1, call a kernel that is not parallel.

    Some of numba's thread pools abort the process if two threads enter at once, or after a fork.
    Threads that wait for each other on busy cores are many times slower than one, so after a
    call that got too little of its cores they rest for a while.
    """
    began, used = time.perf_counter(), time.process_time()
    is_barred = inherited_thread_pool() or began < _pool.rests_until
    if nodes < _THREADED_FROM or is_barred or not _pool.lock.acquire(blocking=False):
        yield 1
        return
    try:
        count = numba.get_num_threads()
        yield count
        lasted = time.perf_counter() - began
        is_starved = time.process_time() - used < 0.7 * min(count, 2) * lasted
        _pool.starved = _pool.starved + 1 if is_starved else 0
        if _pool.starved > 1:  # once may be the compiler
            _pool.rests_until = time.perf_counter() + min(10 * lasted, 10)
    finally:
        _pool.lock.release()
