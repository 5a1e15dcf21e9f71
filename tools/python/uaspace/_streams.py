"""Events and value changes as iterators, blocking and with asyncio."""

from __future__ import annotations

import collections
import contextlib
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from . import _core, errors
from ._binary import Decoder, Encoder
from ._nodes import Node, NodeLike
from ._values import NULL_ID, DataValue, NodeId
from ._waiting import SLICE, Closeable

if TYPE_CHECKING:
    from ._space import Space

T = TypeVar("T")


@dataclass(frozen=True, slots=True, repr=False)
class Event:
    """An Event. event["Name"] gives any of its fields, by its path from the EventType."""

    type: NodeId
    source: NodeId
    commit: int  #: that caused it, or that it came after
    overrun: bool  #: the subscriber fell behind, and this stands for all that it lost
    fields: Mapping[str, Any]

    @property
    def message(self) -> str:
        """The text of its Message."""
        return str(self.fields.get("Message") or "")

    @property
    def severity(self) -> int:
        """From 1 to 1000."""
        return int(self.fields["Severity"])

    @property
    def time(self) -> datetime:
        """When it happened."""
        when: datetime = self.fields["Time"]
        return when

    def __getitem__(self, path: str) -> Any:
        return self.fields[path]

    def __repr__(self) -> str:
        lost = ", overrun" if self.overrun else ""
        return f"<Event {self.type} from {self.source}: {self.message!r}{lost}>"


@dataclass(frozen=True, slots=True)
class Change:
    """One write of a Variable."""

    node: Node
    data: DataValue
    overrun: bool  #: earlier writes of this Variable may have been lost

    @property
    def value(self) -> Any:
        """The value, which raises if it is Bad."""
        return self.data.value


class Stream(Closeable, Generic[T]):
    """Use it with `for`, `async for` or get(). Iterating ends when it is closed, by any thread, or
    when its space is closed or destroyed. It is for one consumer at a time."""

    _NEXT: str
    _DESCRIPTOR: str

    def __init__(self, space: Space, held: _core.Held) -> None:
        self.space = space
        self._held = held
        self._ready: collections.deque[T] = collections.deque()
        self._undecoded = b""
        self._wakers: list[Callable[[], object]] = []
        self._pid = os.getpid()
        space._dependents.add(self)

    def _decode(self, data: Decoder) -> T:
        raise NotImplementedError

    def _fetch(self, seconds: float) -> bool:
        if not self._ready or self.closed:
            if not self._undecoded or self.closed:
                wait = bytes(Encoder().pack("H", math.ceil(seconds * 1000)))
                self._undecoded = _core.request(self._held, self._NEXT, wait)
            self._decode_all()
        return bool(self._ready)

    def _decode_all(self) -> None:
        """After a KeyboardInterrupt, the next call decodes the same again."""
        data, decoded = Decoder(self._undecoded), collections.deque[T]()
        try:
            while data:
                decoded.append(self._decode(data))
        except Exception:
            self._ready, self._undecoded = decoded, b""
            raise
        self._ready, self._undecoded = decoded, b""

    def _has_ended(self, error: errors.StatusError) -> bool:
        return isinstance(error, errors.BadShutdown) or (self.closed and self._pid == os.getpid())

    def get(self, timeout: float | None = None) -> T:
        """The next one. Raises BadTimeout, which is a TimeoutError, after `timeout` seconds."""
        if timeout is not None and math.isnan(timeout):
            raise ValueError(f"{timeout} is not a number of seconds")
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._fetch(min(max(deadline - time.monotonic(), 0), SLICE)):
            if not time.monotonic() < deadline:
                raise errors.BadTimeout(f"nothing came within {timeout} s")
        return self._ready.popleft()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        try:
            return self.get()
        except errors.StatusError as error:
            if self._has_ended(error):
                raise StopIteration from None
            raise

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        import asyncio  # here, since it takes longer to import than all the rest

        try:
            if not self._ready:
                await asyncio.sleep(0)  # so that a flood does not starve the other tasks
            while not self._fetch(0):
                await self._until_readable()
        except errors.StatusError as error:
            if self._has_ended(error):
                raise StopAsyncIteration from None
            raise
        return self._ready.popleft()

    async def _until_readable(self) -> None:
        import asyncio

        loop, readable = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with contextlib.suppress(RuntimeError):  # the loop is closed
                loop.call_soon_threadsafe(readable.set)

        with contextlib.ExitStack() as undo:
            self._wakers.append(wake)
            undo.callback(self._wakers.remove, wake)
            descriptor = Decoder(_core.request(self._held, self._DESCRIPTOR, b"")).integer("i")
            undo.callback(os.close, descriptor)
            if not self._fetch(0):
                loop.add_reader(descriptor, readable.set)
                undo.callback(loop.remove_reader, descriptor)
                await readable.wait()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes it, and ends the iteration of whoever waits."""
        super().close()
        for wake in list(self._wakers):
            wake()

    def __repr__(self) -> str:
        return self._repr(f"of {self.space.name!r}")


class Events(Stream[Event]):
    """The Events of a notifier, from when this was made; see Space.events()."""

    _NEXT, _DESCRIPTOR = "next_event", "event_descriptor"

    def __init__(self, space: Space, notifier: NodeLike | None, after: int | None) -> None:
        options = Encoder().node_id(NULL_ID if notifier is None else space.find(notifier).id)
        options.pack("?Q", after is not None, after or 0)
        super().__init__(space, _core.open(space._held, "subscribe", bytes(options)))

    def _decode(self, data: Decoder) -> Event:
        kind, source, (commit, overrun) = data.node_id(), data.node_id(), data.unpack("Q?")
        fields = {}
        while data:
            path = "/".join([data.text() for _ in range(data.integer("I"))])
            fields[path] = self.space._codec.decode(data)
        return Event(kind, source, commit, overrun, fields)


class Changes(Stream[Change]):
    """The present value of some Variables, and then every write of them; see Space.changes()."""

    _NEXT, _DESCRIPTOR = "next_writes", "write_descriptor"

    def __init__(self, space: Space, nodes: Iterable[NodeLike]) -> None:
        super().__init__(space, _core.open(space._held, "recorder", b""))
        self._variables: dict[int, tuple[Node, NodeId]] = {}
        try:
            for node in nodes:
                self.add(node)
        except BaseException:
            self.close()
            raise

    def add(self, node: NodeLike) -> None:
        """Follows one more Variable."""
        found, declared = self.space._variable(node)
        self._variables[found.handle] = found, declared.data_type
        _core.request(self._held, "record", bytes(Encoder().pack("?Q", True, found.handle)))

    def remove(self, node: NodeLike) -> None:
        """Stops following a Variable."""
        found = self.space.find(node)
        _core.request(self._held, "record", bytes(Encoder().pack("?Q", False, found.handle)))
        self._variables.pop(found.handle, None)
        self._ready = collections.deque(each for each in self._ready if each.node != found)

    def _decode(self, data: Decoder) -> Change:
        handle, overrun = data.unpack("Q?")
        node, data_type = self._variables.get(handle) or (Node(self.space, handle), NULL_ID)
        return Change(node, self.space._codec.decode_data_value(data, data_type), overrun)
