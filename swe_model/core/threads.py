"""How many threads the linear algebra may use."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager:
    """Work is shared out by block or by season instead.

    NumPy and SciPy each bring a pool of spinning threads, and on a small machine they slow each
    other several times over. One thread also gives the same last bits on any number of cores.
    """
    return _controller().limit(limits=1)


@cache
def _controller() -> ThreadpoolController:
    import_module("scipy.linalg")  # Only libraries that are loaded can be found.
    return ThreadpoolController()
