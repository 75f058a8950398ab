"""Writing a file without risking the one it replaces, and importing optional packages."""

import contextlib
import importlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from femheat.errors import InputError
from femheat.inputs import describe


def as_path(path: Any) -> Path:
    """A file's path, with ``~`` expanded, or an error if this is not one."""
    text = os.fsdecode(path) if isinstance(path, str | os.PathLike) else ""
    if not text or "\0" in text:
        raise InputError(f"{describe(path)} is not a file's path: give a string or a Path.")
    return Path(os.path.expanduser(text))


@contextlib.contextmanager
def replacing(path: Any) -> Iterator[Path]:
    """Yield a temporary path, and move what was written there to `path` in one step.

    If the block fails, an earlier file stays as it was. The temporary file has the target's own
    name, in a hidden folder beside it, so writers that go by the suffix work. Files that a writer
    puts next to it (XDMF's ``.h5``) are moved too.
    """
    given = as_path(path)
    try:
        target = Path(os.path.realpath(given))  # write through a link, not over it
        _check_target(given, target)
        folder = Path(tempfile.mkdtemp(prefix=".femheat-", dir=target.parent))
        try:
            temporary = folder / given.name
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            companions = {new: given.parent / new.name for new in folder.iterdir()}
            companions.pop(temporary, None)
            for place in companions.values():
                _check_target(place, place)
            for new, place in companions.items():
                os.replace(new, place)
            os.replace(temporary, target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write '{given}': {error.strerror or error}. Choose another path, or check "
            "the folder's permissions and free space."
        ) from error


def _check_target(given: Path, target: Path) -> None:
    if not target.parent.is_dir():
        cause = f"there is no folder '{given.parent}'. Create it first"
    elif target.exists() and not target.is_file():
        cause = "it is a folder or a device, not a file. Give a file's name"
    elif target.exists() and not os.access(target, os.W_OK):
        cause = "the file is read-only. Choose another path"
    else:
        return
    raise InputError(f"Cannot write '{given}': {cause}.")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which of femheat's extras installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"This needs the package {package}, which is not installed. Install it with "
            f"`pip install {package}` or `pip install 'femheat[{extra}]'`."
        ) from error
