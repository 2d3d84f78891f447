"""The numerical settings of a fit, which end with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch
from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Fit on one thread: the matrices are small, and the result is then the same everywhere."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with _pools().limit(limits=1, user_api="blas"), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
