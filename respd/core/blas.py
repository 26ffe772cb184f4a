"""Keeps the larger matrix products on one thread, in a program that imported NumPy before respd.

Its BLAS then has a pool of threads, which spin for a tenth of a second after each such product.
That costs half as much again as all the measuring.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_libraries = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. The program's own setting is back afterwards, unless threads overlap."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield
