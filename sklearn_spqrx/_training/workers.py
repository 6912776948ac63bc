"""Tasks in other threads, which end when the fit that started them does.

Ctrl-C reaches the main thread only, so the workers have to be told.
"""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextvars import ContextVar
from typing import Any

# The signals of all `Workers` for which the current thread is running a task.
_SIGNALS: ContextVar[tuple[threading.Event, ...]] = ContextVar("signals", default=())


def stop_if_cancelled() -> None:
    """End the current task if nothing waits for its result any longer."""
    if any(signal.is_set() for signal in _SIGNALS.get()):
        raise CancelledError


class Workers:
    """A block that, when it is left, stops the tasks of `run` and waits for them."""

    def __init__(self) -> None:
        self._cancelled, self._changed = threading.Event(), threading.Condition()
        self._signals = (*_SIGNALS.get(), self._cancelled)
        self._busy = set[int]()

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, ()  # joblib itself ends the tasks of other processes

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: Any) -> None:
        self._cancelled.set()
        with self._changed:
            self._changed.wait_for(lambda: self._busy <= {threading.get_ident()})

    def run(self, task: Callable[..., Any], *arguments: Any) -> Any:
        """Run a task in the calling thread, which is the worker's."""
        token = _SIGNALS.set(self._signals)
        try:
            with self._changed:
                self._busy.add(threading.get_ident())
            stop_if_cancelled()
            return task(*arguments)
        finally:
            _SIGNALS.reset(token)
            with self._changed:
                self._busy.discard(threading.get_ident())
                self._changed.notify_all()
