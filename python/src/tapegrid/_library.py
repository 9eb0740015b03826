"""Loads the Go library and declares the functions of tapegrid.h."""

import ctypes
import functools
import os
import sys
from pathlib import Path
from typing import Any


class NotConvergedError(RuntimeError):
    """A solve missed its tolerance on the residual, or diverged."""


class CStats(ctypes.Structure):
    _fields_ = (("iterations", ctypes.c_int64), ("residual", ctypes.c_double))


Handle = ctypes.c_uint64
_FIELD = ctypes.c_void_p
_ERRORS = {1: ValueError, 2: NotConvergedError}
_PARAMETERS: dict[str, list[Any]] = {
    "tapegrid_create": [ctypes.c_char_p, *[_FIELD] * 4, ctypes.POINTER(Handle)],
    "tapegrid_solve": [Handle, _FIELD, _FIELD, ctypes.POINTER(CStats)],
    "tapegrid_solve_transpose": [Handle, _FIELD, _FIELD, ctypes.POINTER(CStats)],
    "tapegrid_jvp": [Handle, *[_FIELD] * 5],
    "tapegrid_vjp": [Handle, *[_FIELD] * 5],
    "tapegrid_free": [Handle],
    "tapegrid_xla_clear_cache": [],
}


@functools.cache
def _load() -> tuple[ctypes.CDLL, int]:
    """Returns the library, and the process in which it started Go's threads."""
    suffix = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
    path = Path(__file__).with_name("libtapegrid" + suffix)
    if not path.exists():
        raise ImportError(f"{path} has not been built: install the package with 'pip install ./python'")
    loaded = ctypes.CDLL(str(path))
    loaded.tapegrid_last_error.restype = ctypes.c_char_p

    def check(status: Any, *_: Any) -> Any:
        if status:
            raise _ERRORS.get(status, RuntimeError)(loaded.tapegrid_last_error().decode(errors="replace"))
        return status

    for name, parameters in _PARAMETERS.items():
        function = getattr(loaded, name)
        function.argtypes, function.errcheck = parameters, check
    return loaded, os.getpid()


def library() -> ctypes.CDLL:
    """Returns the library, whose functions release the GIL and raise exceptions.

    It loads on first use and not on import, so that a process may fork until then.
    """
    loaded, process = _load()
    if process != os.getpid():
        raise RuntimeError(
            "tapegrid was used before this process was forked, and its threads do not survive a fork; "
            "start processes with multiprocessing.get_context('spawn')"
        )
    return loaded


def free(handle: int) -> None:
    loaded, process = _load()
    if process == os.getpid():
        loaded.tapegrid_free(handle)
