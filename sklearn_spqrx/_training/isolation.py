"""Training on one thread and in plain modes, whatever the caller has set."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

import torch
from threadpoolctl import ThreadpoolController

from .workers import Workers


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _blas_held() -> Iterator[None]:
    """Keep BLAS on one thread, in a block that any thread may leave.

    threadpoolctl lets only the thread that set a limit take it back. The first of
    several fits need not be the last to end, so the limit gets a thread of its own.
    """
    is_set, is_over = threading.Event(), threading.Event()

    def hold() -> None:
        try:
            with _blas().limit(limits=1):
                is_set.set()
                is_over.wait()
        finally:
            is_set.set()

    holder = threading.Thread(target=hold, daemon=True)
    try:
        holder.start()
        is_set.wait()
        yield
    finally:
        is_over.set()
        if holder.is_alive():
            holder.join()


class _Threads:
    """The process's settings, saved by the first fit to start and put back by the last.

    The products are too small to share out, idle threads would spin on the cores of
    joblib's workers, and rounding would depend on the number of threads. Only torch's
    own switch reaches the MKL that is linked into it.
    """

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), list[int]()
        self.default, self.restore = 1, ExitStack()

    @contextmanager
    def single(self) -> Iterator[None]:
        me = threading.get_ident()
        with ExitStack() as context:
            with self.lock:
                current = torch.get_num_threads()  # which also initialises this thread
                if not self.users:
                    self.default = current
                is_new = me not in self.users
                self.users.append(me)
                context.callback(self._leave, me)
                if len(self.users) == 1:
                    self.restore.enter_context(_blas_held())
                if is_new:  # some libraries, such as MKL, have a limit for each thread
                    context.enter_context(_blas().limit(limits=1))
                torch.set_num_threads(1)
            yield

    def _leave(self, me: int) -> None:
        with self.lock:
            self.users.remove(me)
            if me not in self.users:
                torch.set_num_threads(self.default)
            if not self.users:
                self.restore.close()


_THREADS = _Threads()


@contextmanager
def isolated(device: str = "cpu") -> Iterator[None]:
    """Run a block on one thread, without inference mode, autocast or autograd."""
    with (
        _THREADS.single(),
        torch.inference_mode(False),
        torch.autocast(torch.device(device).type, enabled=False),
        torch.no_grad(),
    ):
        yield


def side_by_side(tasks: list[Callable[[], Any]], n_threads: int) -> list[Any]:
    """Run tasks in threads, each as it would run in the fit's own."""

    def run(task: Callable[[], Any]) -> Any:
        with isolated():
            return task()

    with ThreadPoolExecutor(n_threads) as pool, Workers() as workers:
        return list(pool.map(partial(workers.run, run), tasks))


def _on_one_thread() -> None:
    torch.get_num_threads()  # which initialises this thread
    torch.set_num_threads(1)


def helpers(count: int) -> ThreadPoolExecutor:
    """Return threads for use inside `isolated`, which restores what they set."""
    return ThreadPoolExecutor(count, initializer=_on_one_thread)


def check_device(device: Any) -> str:
    """Return the name of a device on which the loss can run."""
    try:
        torch.ones(1, dtype=torch.float32, device=device or "cpu").cpu()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        raise ValueError(
            f"device={device!r} is not available ({error}). Use device='cpu'."
        ) from None
    try:
        torch.ones(1, dtype=torch.float64, device=device or "cpu")
    except (RuntimeError, TypeError):
        raise ValueError(
            f"device={device!r} has no float64, which the likelihood of a far tail "
            "needs. Use device='cpu'."
        ) from None
    return str(torch.device(device or "cpu"))
