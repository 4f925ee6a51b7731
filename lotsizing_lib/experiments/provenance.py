"""The files behind a run: the library, the installed packages and the user's own modules."""

import contextlib
import functools
import hashlib
import os
import sys
import sysconfig
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import psutil

_LIBRARY = Path(__file__).parents[1]
_INSTALLED = ("site-packages", "dist-packages")
_TICKS = 0.02  # seconds by which the start of a process may be rounded down


def library() -> str:
    """A digest of the library's source."""
    digest = hashlib.sha256()
    for path in sorted(_LIBRARY.rglob("*.py")):
        digest.update(path.relative_to(_LIBRARY).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def packages() -> frozenset[str]:
    """Python and the installed packages, each with its version."""
    folders = (Path(folder) for folder in sys.path if folder.endswith(_INSTALLED))
    return frozenset([sys.version, *(p.name for folder in folders for p in folder.glob("*-info"))])


@functools.cache
def is_own(file: str) -> bool:
    """Whether a file of code is the user's."""
    theirs = (sysconfig.get_path("stdlib") + os.sep, f"{_LIBRARY}{os.sep}", "<frozen")
    return not (file.startswith(theirs) or any(part in _INSTALLED for part in Path(file).parts))


def is_own_module(name: str) -> bool:
    return _own_file(name) is not None


def _own_file(name: str) -> str | None:
    """The script or notebook itself does not count: a run takes what it needs of it along."""
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    own = isinstance(file, str) and not name.endswith("main__") and is_own(file)
    return file if own and os.path.isfile(str(file)) else None


def _own_files() -> Iterator[tuple[str, str]]:
    return ((name, file) for name in list(sys.modules) if (file := _own_file(name)))


def own_sources() -> dict[str, str | None]:
    """A digest of the file of each module of the user's that this process has imported."""
    return {file: _digest(file) for _, file in _own_files()}


def unchanged(sources: Mapping[str, str | None]) -> bool:
    return all(_digest(file) == digest for file, digest in sources.items())


def edited() -> list[str]:
    """The user's modules whose files have changed since this process imported them."""
    return [
        name
        for name, file in _own_files()
        if _IMPORTS.times.get(name, _started()) < os.path.getmtime(file) <= time.time()
    ]


def _digest(file: str) -> str | None:
    with contextlib.suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return None


@functools.cache
def _started() -> float:
    started = psutil.Process().create_time() + _TICKS
    if sys.platform == "linux":  # where psutil counts from a boot time in whole seconds
        started += time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) - psutil.boot_time()
    return started


class _Imports:
    """Notes when each module is imported or reloaded, and leaves the importing to others."""

    def __init__(self) -> None:
        self.times: dict[str, float] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if target is not None or name not in sys.modules:
            self.times[name] = time.time()


_IMPORTS = _Imports()
sys.meta_path.insert(0, _IMPORTS)
