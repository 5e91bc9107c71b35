"""Compile inner loops. They release the GIL, and numba caches them on disk.

Importing numba is slow, so a module of kernels is imported only once needed, never at start-up.
"""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_listeners: list[Callable[[], None]] = []
_uncached: list[object] = []
compiling: list[object] = []
"""The kernels that are being compiled now."""
# The wrapper for C callers is not needed, and takes as long to compile as a small loop does.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Any) -> Any:
    try:
        return _numba().njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder is writable, as in some containers.
        _uncached.append(function)
        return _numba().njit(nogil=True, **_OPTIONS)(function)


def inner(function: Any) -> Any:
    """Compile a function that only kernels call, and that allocates no array."""
    return _numba().njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


@contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Call the listener once, if a kernel turns out not to be in the cache."""

    def once() -> None:
        with suppress(ValueError):
            _listeners.remove(once)
            listener()

    _listeners.append(once)
    try:
        yield
    finally:
        with suppress(ValueError):
            _listeners.remove(once)


@contextmanager
def meanwhile(
    work: Callable[[str], None], argument: str, waiting: Callable[[], None]
) -> Iterator[None]:
    """If the body has to compile, compile the later `work` into the cache in another process.

    numba compiles on one core only. If that process fails, the work is compiled when it runs.
    """
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if re.search(r"(?i)python[^/\\]*$", sys.executable) and not _uncached:
            code = f"from {work.__module__} import {work.__name__} as work; work({argument!r})"
            paths = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            silent: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with suppress(OSError):
                started.append(subprocess.Popen([sys.executable, "-Pc", code], env=paths, **silent))

    try:
        with on_compiling(start):
            yield
        while started and started[0].poll() is None:
            waiting()
            time.sleep(0.05)
    finally:
        for process in started:
            process.kill()
            process.wait()


@cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, begun: Any) -> None:
            if begun.data["dispatcher"].py_func.__module__.startswith(f"{__package__}."):
                compiling.append(begun.data["dispatcher"])
                for listener in _listeners[:]:
                    listener()

        def on_end(self, ended: Any) -> None:
            if compiling and compiling[-1] is ended.data["dispatcher"]:
                compiling.pop()

    event.register("numba:compile", Listener())
    return numba
