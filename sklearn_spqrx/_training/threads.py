"""One thread for the networks, without touching the process's settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch
from threadpoolctl import ThreadpoolController


@cache
def _openmp() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="openmp")


@contextmanager
def single_thread() -> Iterator[None]:
    """Limit OpenMP in the calling thread, for the duration of the block.

    The products are too small to share out, idle threads would spin on the cores of
    joblib's workers, and rounding would depend on the number of threads.
    """
    torch.get_num_threads()  # torch sets a thread's count at first use: do that now
    with _openmp().limit(limits=1):
        yield
