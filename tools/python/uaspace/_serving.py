"""Python functions that other processes call: the handlers of Methods, and drivers."""

from __future__ import annotations

import contextlib
import enum
import inspect
import logging
import math
import os
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

from . import _core, errors
from ._binary import Decoder, Encoder
from ._data_types import Declared
from ._group import Group
from ._nodes import Node, NodeLike
from ._values import NULL_ID, NodeId, data_value
from ._waiting import SLICE, Closeable, deciding, interruptibly, milliseconds
from .errors import StatusCode, StatusError

if TYPE_CHECKING:
    import asyncio

    from ._space import Space

_LONGEST_CALL = 10.0  # seconds that closing waits for a function, as its caller does by default
_NEEDS_LOOP = "an `async def` can be served only from a running loop"


class _Pending(enum.Enum):
    PENDING = enum.auto()


#: For a driver's `on_write` to return: the write is accepted, and the driver will publish later.
PENDING = _Pending.PENDING


def arguments_of(space: Space, method: Node, outputs: bool) -> dict[int, Declared]:
    """What a Method takes or gives, by position."""
    found = space._ask("arguments", space._naming(method, Encoder().pack("?", outputs)))
    declared: dict[int, Declared] = {}
    while found:
        found.text()
        declared[len(declared)] = Declared(found.node_id(), found.integer("i"))
    return declared


def _answer(status: int | str = 0, message: str = "") -> Encoder:
    return Encoder().pack("I", StatusCode(status)).blob(message.encode(errors="replace"))


def _running_loop() -> asyncio.AbstractEventLoop | None:
    if "asyncio" in sys.modules:  # it takes long to import, and without it no loop runs
        import asyncio

        with contextlib.suppress(RuntimeError):
            return asyncio.get_running_loop()
    return None


class _Server(Closeable):
    """Answers the library's questions, one at a time, on a thread of its own."""

    def __init__(self, space: Space, held: _core.Held, name: str, function: Any) -> None:
        self.space = space
        self.name = name
        self._held = held
        self._pid = os.getpid()
        self._answering = threading.Lock()
        self._is_last_answer = False
        self._loop = _running_loop()
        self._is_awaiting = False
        self._function = function
        self._thread = None
        if inspect.iscoroutinefunction(function) and self._loop is None:
            _core.close(held)
            raise RuntimeError(_NEEDS_LOOP)
        space._dependents.add(self)
        if function is not None:
            self._thread = threading.Thread(target=self._serve, name=f"uaspace {name}", daemon=True)
            self._thread.start()

    def _respond(self, question: Decoder) -> Encoder:
        raise NotImplementedError

    def _run(self, *arguments: Any) -> Any:
        result = self._function(*arguments)
        if not inspect.isawaitable(result):
            return result
        self._is_awaiting = True
        try:
            return self._await(result)
        finally:
            self._is_awaiting = False

    def _await(self, awaitable: Awaitable[Any]) -> Any:
        """Runs it on the event loop, until it ends, or that or this server is closed."""
        import asyncio

        async def outcome() -> Any:
            return await awaitable

        ended = errors.BadShutdown("the event loop of its Python function has ended")
        if self._loop is None or self._loop.is_closed():
            if inspect.iscoroutine(awaitable):
                awaitable.close()
            raise ended if self._loop else RuntimeError(_NEEDS_LOOP)
        future = asyncio.run_coroutine_threadsafe(outcome(), self._loop)
        settled = threading.Event()
        future.add_done_callback(lambda _: settled.set())
        while not settled.wait(SLICE):
            if self._loop.is_closed():
                raise ended
            if self.closed:
                future.cancel()
        if future.cancelled():
            raise errors.BadShutdown("its Python function was cancelled")
        return future.result()

    def _answer_to(self, question: bytes) -> Encoder:
        try:
            return self._respond(Decoder(question))
        except BaseException as error:  # SystemExit too: this thread must go on
            if isinstance(error, StatusError) and error.status.is_bad:
                return _answer(error.status, str(error.message))
            logging.getLogger("uaspace").exception("%r raised an exception", self)
            # Its text stays in the log: the caller may be any client of the server.
            return _answer("BadInternalError", f"its Python function raised {type(error).__name__}")

    def _serve(self) -> None:
        try:
            while question := _core.request(self._held, "take_question", b""):
                with self._answering:
                    _core.request(self._held, "give_answer", bytes(self._answer_to(question)))
                if self._is_last_answer:
                    break
        except errors.BadInvalidState:
            pass  # it was closed
        finally:
            _core.close(self._held)

    def close(self) -> None:
        """Stops, once a call in progress has been answered. The function itself may do this."""
        if self._pid != os.getpid():
            _core.close(self._held)
        elif threading.current_thread() is self._thread:
            self._is_last_answer = True
        else:
            # A coroutine cannot finish while its own loop waits here.
            is_on_loop = self._loop is not None and self._loop is _running_loop()
            is_idle, deadline = False, time.monotonic() + _LONGEST_CALL
            try:
                while not (is_idle := self._answering.acquire(timeout=0.001)):
                    if (is_on_loop and self._is_awaiting) or time.monotonic() > deadline:
                        break
            finally:
                _core.close(self._held)
                if is_idle:
                    self._answering.release()
            deadline = time.monotonic() + _LONGEST_CALL
            while not _core.close(self._held) and time.monotonic() < deadline:
                time.sleep(0.001)

    def __repr__(self) -> str:
        return self._repr(repr(self.name))


class Handler(_Server):
    """A function that serves a Method until it is closed; see Space.method(). It can still be
    called as the function."""

    def __init__(
        self,
        space: Space,
        method: NodeLike,
        function: Callable[..., Any],
        object: NodeLike | None,
        with_object: bool,
    ) -> None:
        self._method = space.find(method)
        self._with_object = with_object
        self.__wrapped__ = function
        only = NULL_ID if object is None else space.find(object).id
        options = bytes(Encoder().node_id(self._method.id).node_id(only))
        held = _core.open(space._held, "handler", options)
        super().__init__(space, held, str(self._method.id), function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)

    def _respond(self, question: Decoder) -> Encoder:
        codec, object = self.space._codec, question.node_id()
        declared = arguments_of(self.space, self._method, outputs=False)
        inputs: list[Any] = []
        while question:
            inputs.append(codec.decode(question, declared.get(len(inputs), Declared()).data_type))
        try:
            status, result = 0, self._run(*[self.space.find(object)] * self._with_object, *inputs)
        except errors.UncertainResult as uncertain:
            status, result = uncertain.status, uncertain.result

        declared = arguments_of(self.space, self._method, outputs=True)
        outputs = result if len(declared) > 1 else [result][: len(declared)]
        if not isinstance(outputs, Sequence) or len(outputs) != len(declared):
            raise TypeError(f"the Method has {len(declared)} outputs, but got {result!r}")
        try:
            return _answer(status).raw(b"".join(map(codec.encode, outputs, declared.values())))
        except StatusError as error:  # the function's fault, not its caller's
            raise TypeError(f"an output does not fit: {error}") from None


def _claim(space: Space, options: bytes, standby: float | None) -> _core.Held:
    """Stands by in slices, so that no claim is left waiting after Ctrl-C or in a closed space."""
    milliseconds(standby)  # which refuses what is not a time
    deadline = time.monotonic() + (math.inf if standby is None else standby)
    while True:
        wait = milliseconds(min(max(deadline - time.monotonic(), 0), SLICE) or None)
        try:
            attempt = bytes(Encoder().raw(options).pack("i", wait))
            return interruptibly(_core.open, space._held, "claim", attempt)
        except errors.BadAlreadyExists as error:
            # Nodes that a driver of another name has claimed are nothing to stand by for.
            if time.monotonic() >= deadline or "is claimed by the driver" in error.message:
                raise


class Driver(_Server):
    """This process as the source of some Variables' values; see Space.driver(). When it is closed,
    or the process dies, they read BadNotConnected. Threads may share it."""

    def __init__(
        self,
        space: Space,
        name: str,
        nodes: Iterable[NodeLike],
        on_write: Callable[[Node, Any], Any] | None,
        silence: float | None,
        standby: float | None,
    ) -> None:
        ids: list[NodeId] = [space.find(node).id for node in nodes]
        options = Encoder().text(name).pack("i", len(ids))
        for id in ids:
            options.node_id(id)
        options.pack("?I", on_write is not None, milliseconds(silence))
        super().__init__(space, _claim(space, bytes(options), standby), name, on_write)

    def _respond(self, question: Decoder) -> Encoder:
        node, declared = self.space._variable(Node(self.space, question.integer("Q")))
        written = self.space._codec.decode_data_value(question, declared.data_type)
        own = {(self.space.name, node.handle)}
        deciding.set(own)
        try:
            result = self._run(node, written.value)
        finally:
            own.clear()
        if result is None:
            return _answer()
        if result is PENDING:
            return _answer("GoodCompletesAsynchronously")
        instead = data_value(result, None, None)
        return _answer().raw(self.space._codec.encode_data_value(instead, declared))

    def find(self, node: NodeLike) -> Node:
        """As Space.find(), but text may also be a path from the first node that was claimed, such
        as "Motor/Speed"."""
        if isinstance(node, str) and not node.startswith("/"):
            try:
                found = _core.request(self._held, "driver_find", bytes(Encoder().text(node)))
                node = Node(self.space, Decoder(found).integer("Q"))
            except errors.BadNoMatch:
                if "=" not in str(node):
                    raise
        return self.space.find(node)

    def publish(
        self,
        node: NodeLike | Group,
        value: Any,
        status: int | str | None = None,
        source_time: datetime | None = None,
    ) -> None:
        """Publishes a value as Space.write() takes it, or a buffer of them for a Group."""
        if isinstance(node, Group):
            if node.space is not self.space:
                raise ValueError("the group is of another Space")
            node._write(self._held, value, status, source_time)
            return
        found, declared = self.space._variable(self.find(node))
        encoded = self.space._codec.encode_data_value(
            data_value(value, status, source_time), declared
        )
        publish = bytes(Encoder().pack("Q", found.handle).raw(encoded))
        with contextlib.suppress(errors.BadWouldBlock):
            _core.request(self._held, "publish", b"\0" + publish)
            return
        interruptibly(_core.request, self._held, "publish", b"\1" + publish)

    def keep_alive(self) -> None:
        """Shows that the driver is not silent, though it has nothing to publish."""
        _core.request(self._held, "keep_alive", b"")

    def set_status(self, status: int | str) -> None:
        """Gives all its values a status, such as "BadNoCommunication", until it is "Good" again."""
        code = bytes(Encoder().pack("I", StatusCode(status)))
        _core.request(self._held, "set_driver_status", code)
