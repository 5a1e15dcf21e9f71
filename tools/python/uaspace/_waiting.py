"""Waiting in a way that Ctrl-C can end, and what all things that must be closed share."""

from __future__ import annotations

import _thread
import math
import threading
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any, Self, TypeVar

from . import _core, errors

T = TypeVar("T")

#: The longest that a wait goes on before Python looks for signals, and at what was closed.
SLICE = 0.1


def interruptibly(function: Callable[..., T], *arguments: Any) -> T:
    """Calls a function of the library that may wait for long, and that no signal ends.

    Only the main thread handles signals, so that one leaves the call to another thread. After a
    KeyboardInterrupt the call runs on unheard, and may yet take effect.
    """
    if threading.get_ident() != threading.main_thread().ident:
        return function(*arguments)
    results: list[T] = []
    failures: list[BaseException] = []
    done = threading.Lock()
    done.acquire()

    def run() -> None:
        try:
            results.append(function(*arguments))
        except BaseException as error:
            failures.append(error)
        finally:
            done.release()

    try:
        _thread.start_new_thread(run, ())
    except RuntimeError:  # the interpreter is ending, or has too many threads
        return function(*arguments)
    while not done.acquire(timeout=SLICE):
        pass
    if failures:
        raise failures.pop()
    return results.pop()


#: While an on_write runs: the name of its space and the handle of its Variable. It is a set, to be
#: emptied for the tasks that on_write has started too.
deciding: ContextVar[set[tuple[str, int]]] = ContextVar("deciding")


def refuse_own_write(space: str, handles: Iterable[int]) -> None:
    """Raises if a write of those Variables would wait for the on_write that makes it."""
    own = deciding.get(None)
    if own and any((space, each) in own for each in handles):
        raise errors.BadInvalidState(
            "on_write cannot write its own Variable; return the value, or publish() it"
        )


def milliseconds(seconds: float | None) -> int:
    """A time as the library takes it, in which 0 stands for its default."""
    if seconds is None:
        return 0
    if not seconds >= 0:
        raise ValueError(f"{seconds} is not a number of seconds")
    return max(math.ceil(min(seconds * 1000, 2**31 - 1)), 1)


class Closeable:
    """Holds something of the library's, until close() or the end of a `with`."""

    _held: _core.Held

    @property
    def closed(self) -> bool:
        """Whether it, or its space, has been closed."""
        return not _core.is_open(self._held)

    def close(self) -> None:
        """Closes it. Closing it again does nothing, and any other use raises BadInvalidState."""
        _core.close(self._held)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError(f"a {type(self).__name__} cannot be copied, or sent to another process")

    def _repr(self, detail: str) -> str:
        return f"<{type(self).__name__} {detail}{', closed' if self.closed else ''}>"
