"""Many numbers at once, to and from buffers."""

from __future__ import annotations

import array
import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence, ValuesView
from datetime import datetime
from typing import TYPE_CHECKING, Any, overload

from . import _core, errors
from ._binary import ticks_of
from ._codec import CODES, number_buffer
from ._nodes import Node, NodeLike, Snapshot
from ._values import Type
from ._waiting import interruptibly, refuse_own_write
from .errors import StatusCode, StatusError

if TYPE_CHECKING:
    from ._space import Space

_WOULD_BLOCK = StatusCode("BadWouldBlock")
_MISMATCH = StatusCode("BadTypeMismatch")


def _as_buffer(values: Sequence[Any]) -> array.array[Any]:
    """In a type that holds each of them exactly."""
    for code in "qQ":
        with contextlib.suppress(TypeError, OverflowError):
            return array.array(code, values)
    with contextlib.suppress(OverflowError):
        doubles = array.array("d", values)
        if all(a == b or math.isnan(a) for a, b in zip(doubles, values, strict=True)):
            return doubles
    raise errors.BadOutOfRange("no one type of number holds all of these; nothing was written")


class Group(Sequence[Node]):
    """Variables that each hold a number or a Boolean, to read and write in one call.

    The values are in a NumPy array, an array.array or any other buffer, of any type of number, and
    no Python object is made for each. Threads may share a group.
    """

    def __init__(self, space: Space, nodes: Iterable[NodeLike] | Any) -> None:
        self.space = space
        buffer = number_buffer(nodes)
        if buffer and buffer[1] == Type.UInt64:
            self._handles = buffer[0].tobytes()
        elif isinstance(nodes, str):
            raise TypeError("a group is made of a list of nodes, not of one")
        else:
            self._handles = array.array("Q", (space.find(each).handle for each in nodes)).tobytes()
        self._types = b""
        self._types_have_changed()

    def _types_have_changed(self) -> bool:
        before = self._types
        self._types = _core.request(self.space._held, "builtin_types", self._handles)
        return self._types != before

    @property
    def handles(self) -> memoryview:
        """The handles of its nodes, from which Space.group() makes a group in any process."""
        return memoryview(self._handles).cast("Q")

    def __len__(self) -> int:
        return len(self._types)

    @overload
    def __getitem__(self, index: int) -> Node: ...

    @overload
    def __getitem__(self, index: slice) -> Group: ...

    def __getitem__(self, index: int | slice) -> Node | Group:
        if isinstance(index, slice):
            return Group(self.space, self.handles[index])
        return Node(self.space, self.handles[index], type=self._types[index])

    def read(self) -> array.array[Any]:
        """Gives all the values, or raises the status of the first that is Bad.

        They have the Variables' type if all are of one, and are Doubles otherwise.
        numpy.asarray() takes the result without a copy.
        """
        types = {CODES.get(Type(each), "d") for each in set(self._types)}
        code = types.pop().replace("?", "B") if len(types) == 1 else "d"
        values = array.array(code, [0]) * len(self)
        self.read_into(values)
        return values

    def read_into(
        self,
        values: Any,
        statuses: Any = None,
        source_times: Any = None,
        *,
        snapshot: Snapshot | None = None,
    ) -> None:
        """Fills the buffer `values`. Where a value is Bad or does not fit, it gets NaN or 0.

        That raises, unless there is a buffer of uint32 for the `statuses`. `source_times` is one of
        int64, for nanoseconds since 1970, which NumPy can view as "datetime64[ns]".
        """
        if snapshot is not None and snapshot.space is not self.space:
            raise ValueError("the snapshot is of another Space")
        target = self.space if snapshot is None else snapshot
        bad = _core.read_numbers(target._held, self._handles, values, statuses, source_times)
        if bad and statuses is None:
            node = self[bad[0]]
            raise errors.error_for(bad[1], f"element {bad[0]}, {node!r}, has no number to give")

    def write(
        self, values: Any, status: int | str | None = None, source_time: datetime | None = None
    ) -> None:
        """Writes a buffer or list that has a number for each Variable.

        If a number does not fit its Variable's type, nothing is written. Otherwise each write
        succeeds or fails alone, and the error's `failures` has the status of those that failed.
        """
        self._write(self.space._held, values, status, source_time)

    def _buffer_of(self, values: Any) -> Any:
        if hasattr(values, "mask"):
            raise errors.BadTypeMismatch("a masked array hides values: fill them in first")
        if isinstance(values, (list, tuple, range, Iterator, ValuesView)):
            numbers = list(values)
            if bool in set(map(type, numbers)):
                self._check_booleans([at for at, each in enumerate(numbers) if type(each) is bool])
            return _as_buffer(numbers)
        if memoryview(values).format.endswith("?") and self._types.strip(b"\1"):
            self._check_booleans(range(len(self)))
        return values

    def _check_booleans(self, positions: Sequence[int]) -> None:
        for at in positions:
            if at < len(self) and Type.Boolean < self._types[at] <= Type.Double:
                if self._types_have_changed():
                    return self._check_booleans(positions)
                raise errors.BadTypeMismatch(
                    f"element {at} is a bool, and its Variable's type is "
                    f"{Type(self._types[at]).name}; nothing was written"
                )

    def _write(
        self, target: _core.Held, values: Any, status: int | str | None, time: datetime | None
    ) -> None:
        values = self._buffer_of(values)
        common = 0 if status is None else StatusCode(status), ticks_of(time)
        try:
            failed = _core.write_numbers(target, self._handles, self._types, values, *common, False)
        except StatusError as error:
            if not isinstance(error, errors.BadOutOfRange) or not self._types_have_changed():
                raise
            return self._write(target, values, status, time)
        if failed:
            self._finish(target, memoryview(values), common, failed)

    def _finish(
        self,
        target: _core.Held,
        values: memoryview,
        common: tuple[int, int],
        failed: tuple[int, bytes, str],
    ) -> None:
        """Repeats the writes that must wait, or whose DataType has changed; raises for the rest."""
        failures = {at: each for at, each in enumerate(memoryview(failed[1]).cast("I")) if each}
        curable = {_WOULD_BLOCK}
        if _MISMATCH in failures.values() and self._types_have_changed():
            curable.add(_MISMATCH)
        if again := [at for at, each in failures.items() if each in curable]:
            all_handles, items, size = self.handles, values.tobytes(), values.itemsize
            handles = array.array("Q", (all_handles[at] for at in again)).tobytes()
            if target is self.space._held:
                refuse_own_write(self.space.name, memoryview(handles).cast("Q"))
            types = bytes(self._types[at] for at in again)
            chosen = b"".join(items[at * size : (at + 1) * size] for at in again)
            some = memoryview(chosen).cast(values.format[-1])
            second = interruptibly(_core.write_numbers, target, handles, types, some, *common, True)
            failed = second or failed
            results = memoryview(second[1]).cast("I") if second else [0] * len(again)
            failures.update(zip(again, results, strict=True))
        if left := {at: StatusCode(each) for at, each in failures.items() if each}:
            last = max(left)
            why = f": {failed[2]}" if failed[0] == left[last] else ""
            message = f"{len(left)} of {len(self)} writes failed, such as element {last}{why}"
            error = errors.error_for(left[last], message)
            error.failures = left
            raise error

    def __reduce__(self) -> tuple[Any, ...]:
        return Group, (self.space, [node.id for node in self])

    def __repr__(self) -> str:
        return f"<Group of {len(self)} Variables in {self.space.name!r}>"
