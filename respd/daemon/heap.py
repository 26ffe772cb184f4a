"""Free memory in the middle of the C heap, which glibc never gives back by itself.

Arrays of many sizes come and go on each monitor's thread, and leave holes between blocks that
stay. With four monitors, those came to some 20 MB within minutes.
"""

import ctypes

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # musl has none, and needs none


def release_free_pages() -> None:
    """Other threads go on meanwhile."""
    if _malloc_trim:
        _malloc_trim(ctypes.c_size_t(0))
