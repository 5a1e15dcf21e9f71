"""Python functions that other processes call: the handlers of Methods, and drivers."""

from __future__ import annotations

import enum
import inspect
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

from . import _core, errors
from ._binary import Decoder, Encoder
from ._data_types import Declared
from ._group import Group
from ._nodes import Node, NodeLike
from ._values import NULL_ID, NodeId, data_value
from ._waiting import Closeable, interruptibly, milliseconds
from .errors import StatusCode, StatusError

if TYPE_CHECKING:
    from ._space import Space

_LONGEST_CALL = 10.0  # seconds that closing waits for a function, as its caller does by default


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


class _Server(Closeable):
    """Answers the library's questions, one at a time, on a thread of its own."""

    def __init__(self, space: Space, held: _core.Held, name: str, function: Any) -> None:
        self.space = space
        self.name = name
        self._held = held
        self._pid = os.getpid()
        self._answering = threading.Lock()
        self._is_last_answer = False
        self._loop = None
        self._function = function
        self._thread = None
        if inspect.iscoroutinefunction(function):
            import asyncio

            try:
                self._loop = asyncio.get_running_loop()
            except RuntimeError:
                _core.close(held)
                raise RuntimeError(
                    "an `async def` can be served only from a running loop"
                ) from None
        space._dependents.add(self)
        if function is not None:
            self._thread = threading.Thread(target=self._serve, name=f"uaspace {name}", daemon=True)
            self._thread.start()

    def _respond(self, question: Decoder) -> Encoder:
        raise NotImplementedError

    def _run(self, *arguments: Any) -> Any:
        if self._loop is None:
            return self._function(*arguments)
        import asyncio

        return asyncio.run_coroutine_threadsafe(self._function(*arguments), self._loop).result()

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
            is_idle = False
            try:
                is_idle = self._answering.acquire(timeout=0 if self._loop else _LONGEST_CALL)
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
        result = self._run(*[self.space.find(object)] * self._with_object, *inputs)

        declared = arguments_of(self.space, self._method, outputs=True)
        outputs = result if len(declared) > 1 else [result][: len(declared)]
        if not isinstance(outputs, Sequence) or len(outputs) != len(declared):
            raise TypeError(f"the Method has {len(declared)} outputs, but got {result!r}")
        try:
            return _answer().raw(b"".join(map(codec.encode, outputs, declared.values())))
        except StatusError as error:  # the function's fault, not its caller's
            raise TypeError(f"an output does not fit: {error}") from None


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
        wait = -1 if standby is None else milliseconds(standby or None)
        options.pack("?Ii", on_write is not None, milliseconds(silence), wait)
        held = interruptibly(_core.open, space._held, "claim", bytes(options))
        super().__init__(space, held, name, on_write)

    def _respond(self, question: Decoder) -> Encoder:
        node, declared = self.space._variable(Node(self.space, question.integer("Q")))
        written = self.space._codec.decode_data_value(question, declared.data_type)
        result = self._run(node, written.value)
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
        _core.request(self._held, "publish", bytes(Encoder().pack("Q", found.handle).raw(encoded)))

    def keep_alive(self) -> None:
        """Shows that the driver is not silent, though it has nothing to publish."""
        _core.request(self._held, "keep_alive", b"")

    def set_status(self, status: int | str) -> None:
        """Gives all its values a status, such as "BadNoCommunication", until it is "Good" again."""
        code = bytes(Encoder().pack("I", StatusCode(status)))
        _core.request(self._held, "set_driver_status", code)
