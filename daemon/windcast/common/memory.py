"""Whether freed memory is kept, or handed back to the system."""

import ctypes
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_M_ARENA_MAX = -8

# The environment of a process that is never at rest. glibc then reuses freed arrays of up to 32 MB,
# instead of asking the system for new pages at each forecast.
REUSING_FREED = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}


def share_one_heap() -> None:
    """Else each thread gets a heap of its own, whose top `release_freed` cannot reach."""
    if tune := getattr(_LIBC, "mallopt", None):
        tune(_M_ARENA_MAX, 1)


def release_freed() -> None:
    """glibc keeps up to twice the largest array that was freed, and more in the gaps of its heap.

    After a forecast that is over 60 MB. Other C libraries lack both the habit and this call.
    """
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)
