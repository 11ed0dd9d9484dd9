"""Tuning the C library's allocator for a process whose job is production."""

import contextlib
import ctypes
import functools

# The options of glibc's `mallopt`.
_M_TRIM_THRESHOLD = -1
_M_TOP_PAD = -2
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8

_SETTINGS = {_M_MMAP_THRESHOLD: 2**25, _M_TRIM_THRESHOLD: 2**30, _M_TOP_PAD: 2**26, _M_ARENA_MAX: 1}


@functools.cache
def keep_freed_memory() -> None:
    """Make glibc keep freed arrays for reuse. Faulting each one in again costs more than most kernels do.

    This holds for the whole process and cannot be undone. So it is for flow runs and their cluster's workers, and no
    function of the library may call it. With another C library it does nothing.
    """
    with contextlib.suppress(OSError, AttributeError, TypeError):
        libc = ctypes.CDLL(None)
        for option, value in _SETTINGS.items():
            libc.mallopt(option, value)
