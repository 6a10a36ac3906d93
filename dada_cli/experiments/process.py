"""Settings for a process that is dada's own: the command, or a worker."""

import ctypes
import sys
from contextlib import suppress

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt


def keep_freed_memory() -> None:
    """Each cell frees and reallocates the same few megabytes, and glibc would have the kernel clear them every time."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(M_MMAP_THRESHOLD, 16 * 2**20)
            mallopt(M_TRIM_THRESHOLD, 64 * 2**20)
