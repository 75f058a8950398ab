"""Calling a user's function by the names of its arguments."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from femheat.arrays import Floats
from femheat.errors import FemheatError, InputError
from femheat.inputs import describe

COORDINATES = ("x", "y", "z", "r")


class NamedFunction:
    """A function whose argument names, `names`, say what it depends on."""

    def __init__(self, function: Callable[..., Any], label: str, allowed: Sequence[str]) -> None:
        self.function = function
        self.label = label
        parameters = _wanted_parameters(function, label, allowed)
        self.names = tuple(parameter.name for parameter in parameters)
        self._positional = sum(p.kind is p.POSITIONAL_ONLY for p in parameters)

    def call(self, variables: Mapping[str, Any]) -> Any:
        """Call it once, with the variables it names."""
        split = self._positional
        return self.function(
            *(variables[name] for name in self.names[:split]),
            **{name: variables[name] for name in self.names[split:]},
        )

    def evaluate(self, variables: Mapping[str, Any]) -> Floats:
        """Its value at each entry of the variables, whether written for arrays or scalars."""
        missing = [name for name in self.names if name not in variables]
        if missing:
            raise InputError(
                f"{self.label} is a function of {missing[0]}, which this body lacks. "
                f"Use any of {', '.join(variables)}."
            )
        shape = np.broadcast_shapes(*(np.shape(variables[name]) for name in self.names))
        with np.errstate(all="ignore"):  # callers report a NaN with its place
            result = self._evaluate_at_once(variables, shape) if shape else None
            if result is not None:
                return result
            columns = [np.broadcast_to(variables[n], shape).ravel().tolist() for n in self.names]
            rows = zip(*columns, strict=True) if columns else [()]
            return np.array([self._evaluate_one(row) for row in rows]).reshape(shape)

    def _evaluate_at_once(
        self, variables: Mapping[str, Any], shape: tuple[int, ...]
    ) -> Floats | None:
        # Copies, since a function may change its arguments in place.
        arguments = {
            name: np.broadcast_to(variables[name], shape).flatten()
            if np.ndim(variables[name])
            else variables[name]
            for name in self.names
        }
        try:
            result = np.asarray(self.call(arguments))
        except Exception:  # written for scalars; a true fault is raised again point by point
            return None
        size = int(np.prod(shape))
        if result.dtype.kind not in "biuf" or result.shape not in ((), (size,)):
            return None
        if result.shape:
            return result.astype(float).reshape(shape)
        # One number for many points is a constant, or a reduction such as norm([x, y]).
        for index in {0, size // 3, size // 2, size - 1} if size else ():
            row = [float(np.broadcast_to(variables[n], shape).flat[index]) for n in self.names]
            if self._evaluate_one(row) != result:
                return None
        return np.full(shape, float(result))

    def _evaluate_one(self, row: Sequence[float]) -> float:
        arguments = dict(zip(self.names, row, strict=True))
        try:
            result = self.call(arguments)
        except FemheatError:
            raise
        except (ArithmeticError, ValueError):  # math.sqrt(-1) is the scalar form of NaN
            return float("nan")
        except Exception as error:
            raise InputError(
                f"{self.label} raised {error!r} when called with {arguments}: mend the function."
            ) from error
        if isinstance(result, complex):
            return float("nan")
        number = np.asarray(result)
        if number.size != 1 or number.dtype.kind not in "biuf":
            raise InputError(
                f"{self.label} returned {describe(result)} when called with {arguments}: "
                "it must return one real number for each point."
            )
        return float(number.item())


def _wanted_parameters(
    function: Callable[..., Any], label: str, allowed: Sequence[str]
) -> list[inspect.Parameter]:
    repair = f"Name its arguments from {', '.join(allowed)}, as in `lambda {allowed[0]}: ...`."
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"{label} is a function with no readable arguments. {repair}") from None
    bound = function.keywords if isinstance(function, functools.partial) else {}
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    wanted = [p for p in named if p.name in allowed and p.name not in bound]
    for parameter in named:
        if parameter.name not in allowed and parameter.default is parameter.empty:
            raise InputError(f"{label} has an unknown argument, {parameter.name!r}. {repair}")
    if not wanted and len(named) < len(parameters):
        raise InputError(f"{label} takes only *args or **kwargs. {repair}")
    return wanted
