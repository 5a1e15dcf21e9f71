"""Spaces: making one, attaching to it, and all that an attachment does beyond reading."""

from __future__ import annotations

import os
import weakref
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from . import _core, errors
from ._batch import Batch
from ._binary import Decoder, Encoder
from ._data_types import ANYTHING
from ._group import Group
from ._nodes import Node, NodeLike, Reader, Snapshot
from ._serving import Driver, Handler, arguments_of
from ._streams import Changes, Events
from ._values import NULL_ID, LocalizedText, NodeClass, NodeId, data_value
from ._waiting import Closeable, interruptibly, milliseconds, refuse_own_write

PathLike: TypeAlias = "str | os.PathLike[str]"
Action = Literal["add", "delete", "change", "refuse"]
_ACTIONS: dict[int, Action] = {1: "add", 2: "delete", 3: "change", 4: "refuse"}
GroupRole = Literal["primary", "replica"]
_GROUP_ROLES: dict[int, GroupRole] = {1: "primary", 2: "replica"}
_OUTCOME = 0xFFFFFFFF


class Step(NamedTuple):
    """What a load or an import does to one node."""

    action: Action
    path: str
    detail: str


@dataclass(frozen=True, repr=False)
class Report:
    """What a load or an import did. A load has steps only for an upgrade or a dry run."""

    commit: int | None  #: None if there was nothing to change, and for a dry run
    steps: list[Step]
    warnings: list[str]

    def __repr__(self) -> str:
        counts = f"{len(self.steps)} steps, {len(self.warnings)} warnings"
        return f"<Report of commit {self.commit}: {counts}>"


def _report(notes: Decoder) -> Report:
    steps, warnings = [], []
    while (action := notes.integer("I")) != _OUTCOME:
        path, detail = notes.text(), notes.text()
        if action:
            steps.append(Step(_ACTIONS[action], path, detail))
        else:
            warnings.append(detail)
    _, message, (status, commit) = notes.text(), notes.text(), notes.unpack("IQ")
    if not status:
        return Report(commit or None, steps, warnings)
    error = errors.error_for(status, message)
    refusals: dict[str, str] = {}
    for step in (each for each in steps if each.action == "refuse"):
        earlier = refusals.get(step.path)
        refusals[step.path] = f"{earlier}; {step.detail}" if earlier else step.detail
    error.failures = refusals
    for place, why in list(refusals.items())[:20]:
        error.add_note(f"{place}: {why}")
    raise error


def _path(path: PathLike | None) -> bytes | None:
    return None if path is None else os.fsencode(path)


def _several(nodes: NodeLike | Iterable[NodeLike]) -> Iterable[NodeLike]:
    return [nodes] if isinstance(nodes, Node | NodeId | str) else nodes


class Space(Reader):
    """An attachment to a space, from attach() or create(). Closing it leaves the space as it is.

    Threads may share it. It stays usable in both processes after a fork, and one that is sent to
    another process attaches there.
    """

    def __init__(
        self,
        name: PathLike,
        read_only: bool = False,
        label: str | None = None,
        timeout: float | None = None,
    ) -> None:
        self.name = os.fspath(name)
        self.read_only = read_only
        self._options = os.path.abspath(name) if "/" in self.name else self.name, label, timeout
        self._dependents: weakref.WeakSet[Closeable] = weakref.WeakSet()
        options = (
            Encoder().blob(_path(name)).text(label).pack("I?", milliseconds(timeout), read_only)
        )
        super().__init__(_core.open(None, "attach", bytes(options)))
        _attached.add(self)

    @property
    def _space(self) -> Space:
        return self

    def _wait_for(self, operation: str, arguments: Encoder | None = None) -> Decoder:
        return Decoder(interruptibly(_core.request, self._held, operation, bytes(arguments or b"")))

    def close(self) -> None:
        """Detaches, and closes the snapshots, batches, iterators, handlers and drivers. A call that
        another thread is making ends first."""
        try:
            for dependent in self._dependents.copy():
                dependent.close()
        finally:
            super().close()

    def snapshot(self) -> Snapshot:
        """Begins a snapshot, for a `with`: several reads that all see one commit."""
        return Snapshot(self)

    def batch(self) -> Batch:
        """Begins a batch, for a `with`: changes to the model, made as one, or not at all."""
        return Batch(self)

    def group(self, nodes: Iterable[NodeLike]) -> Group:
        """Finds Variables, to read and write them all at once from buffers such as NumPy arrays.
        `nodes` may be a buffer of handles, as uint64."""
        return Group(self, nodes)

    def write(
        self,
        node: NodeLike,
        value: Any,
        status: int | str | None = None,
        source_time: datetime | None = None,
        *,
        index_range: str | None = None,
    ) -> None:
        """Writes a value or a DataValue; with an `index_range` such as "2:4", a part of an array.

        The value takes the Variable's DataType. If it does not fit, this raises BadTypeMismatch,
        which is a TypeError, or BadOutOfRange, which is a ValueError.
        """
        found, declared = self._variable(node)
        if isinstance(node, Node) and node.space is self:
            node._type = found._type
        is_plain = status is None and source_time is None and index_range is None
        if is_plain and _core.write_number(self._held, found.handle, found._type, value):
            return
        encoded = self._codec.encode_data_value(data_value(value, status, source_time), declared)
        write = bytes(Encoder().pack("Q", found.handle).text(index_range).raw(encoded))
        try:
            _core.request(self._held, "write", b"\1" + write)
            return
        except errors.BadWouldBlock:
            pass
        refuse_own_write(self.name, [found.handle])
        interruptibly(_core.request, self._held, "write", b"\0" + write)

    # Models

    def load(
        self,
        *sources: PathLike,
        upgrade: bool = False,
        dry_run: bool = False,
        strict: bool = False,
        search_path: PathLike | None = None,
    ) -> Report:
        """Loads NodeSets and those that they require, as one commit. Each is a file, or the name of
        a model that comes with the package, such as "DI". `upgrade` takes a newer edition of a
        model that the space has, and `strict` fails on what would be a warning."""
        options = Encoder().pack("i", len(sources))
        for source in sources:
            options.blob(_path(source))
        options.blob(_path(search_path)).pack("???", strict, upgrade, dry_run)
        return _report(self._wait_for("load", options))

    def import_tags(
        self,
        tags: PathLike | bytes,
        at: NodeLike = "/Objects",
        *,
        prune: bool = False,
        dry_run: bool = False,
        encoding: str | None = None,
        columns: Mapping[str, str] | None = None,
        decimal_mark: Literal[".", ","] | None = None,
        own_units: bool = False,
    ) -> Report:
        """Imports a tag list, a CSV file or its bytes, as `uaspace import` does. `columns` says
        which heading a column has: {"Name": "Kennung"}. If any row is wrong, nothing changes, and
        the error's `failures` has them all."""
        source = None if isinstance(tags, bytes) else Path(tags).resolve()
        options = Encoder().blob(tags if isinstance(tags, bytes) else Path(tags).read_bytes())
        options.text(str(at.id if isinstance(at, Node) else at)).blob(_path(source)).text(encoding)
        options.pack("i", len(columns or {}))
        for column, heading in (columns or {}).items():
            options.text(f"{column}={heading}")
        options.text(decimal_mark).pack("???", prune, dry_run, own_units)
        return _report(self._wait_for("import_tags", options))

    def export(self, namespace: str | int = 1) -> bytes:
        """The nodes of a namespace, given by its URI or index, as NodeSet2 XML."""
        uri = self.namespaces[namespace] if isinstance(namespace, int) else namespace
        return self._wait_for("export", Encoder().text(uri)).data

    def checkpoint(self) -> int:
        """Saves all, live values included, to the data directory. Gives the commit's number."""
        return self._wait_for("checkpoint").integer("Q")

    @property
    def role_in_group(self) -> GroupRole | None:
        """What this host is at present, or None if the space is not replicated. A replica refuses
        changes with BadNotWritable."""
        answer = Decoder(_core.request(self._held, "role_in_group", b""))
        return _GROUP_ROLES.get(answer.integer("I"))

    def check_store(self) -> None:
        """Verifies the store, and raises if it is damaged."""
        self._wait_for("check_store")

    # Events and changes

    def events(self, notifier: NodeLike | None = None, *, after: int | None = None) -> Events:
        """Subscribes to the Events of an Object or View, or to all: from now, or from the commit
        `after`. Iterate over the result with `for` or `async for`."""
        return Events(self, notifier, after)

    def changes(self, nodes: NodeLike | Iterable[NodeLike]) -> Changes:
        """Gives the present value of each Variable, and then every write of it, by any process.
        Iterate over the result with `for` or `async for`."""
        return Changes(self, _several(nodes))

    def raise_event(
        self,
        message: str | LocalizedText,
        source: NodeLike | None = None,
        *,
        type: NodeLike = "i=2041",
        severity: int = 1,
        time: datetime | None = None,
        fields: Mapping[str, Any] | None = None,
    ) -> bytes:
        """Raises an Event, with `fields` that its type declares. Gives its EventId."""
        event_type = self.find_type(type, NodeClass.ObjectType)
        event = Encoder().node_id(event_type.id)
        event.node_id(NULL_ID if source is None else self.find(source).id)
        event.localized(LocalizedText(message) if isinstance(message, str) else message)
        event.time(time).pack("Hi", severity, len(fields or {}))
        declarations = self._declarations(event_type) if fields else {}
        for name, value in (fields or {}).items():
            if name not in declarations:
                raise errors.BadNoMatch(f"{event_type.name} declares no field {name!r}")
            path, declared = declarations[name]
            event.pack("i", len(path))
            for step in path:
                event.name(step)
            event.raw(self._codec.encode(value, declared))
        return self._ask("raise_event", event).data

    # Methods and drivers

    def call(
        self, object: NodeLike, method: NodeLike, *inputs: Any, timeout: float | None = None
    ) -> Any:
        """Calls a Method of an Object, which may be given by its name alone, and waits for up to
        `timeout` seconds, or 10. Gives None, its one output, or a tuple of its outputs. If the
        status is Uncertain, it raises errors.UncertainResult, which has them."""
        owner = self.find(object)
        is_name = isinstance(method, str) and not method.startswith("/") and "=" not in method
        found = self.child(owner, str(method)) if is_name else self.find(method)
        call = Encoder().node_id(owner.id).node_id(found.id)
        call.pack("Ii", milliseconds(timeout), len(inputs))
        declared = arguments_of(self, found, outputs=False)
        for position, value in enumerate(inputs):
            call.raw(self._codec.encode(value, declared.get(position, ANYTHING)))
        declared = arguments_of(self, found, outputs=True)
        result = self._wait_for("call", call)
        status = errors.StatusCode(result.integer("I"))
        outputs: list[Any] = []
        while result:
            outputs.append(self._codec.decode(result, declared.get(len(outputs), ANYTHING)[0]))
        given = tuple(outputs) if len(outputs) > 1 else outputs[0] if outputs else None
        if not status.is_good:
            raise errors.UncertainResult(status, given)
        return given

    async def call_async(
        self, object: NodeLike, method: NodeLike, *inputs: Any, timeout: float | None = None
    ) -> Any:
        """As call(), without blocking the event loop."""
        import asyncio

        return await asyncio.to_thread(self.call, object, method, *inputs, timeout=timeout)

    def method(
        self, method: NodeLike, *, object: NodeLike | None = None, with_object: bool = False
    ) -> Callable[[Callable[..., Any]], Handler]:
        """A decorator that serves a Method with a function, until it or the space is closed.

        The function gets the inputs and returns the output, or a tuple of several. It runs on a
        thread of its own, one call at a time; an `async def` runs on the present event loop. A
        StatusError is the caller's result. Any other exception is logged, and gives it
        BadInternalError.

        The Method of a type is served for all instances, or for one `object`. `with_object` passes
        the instance's Node first.
        """
        return lambda function: Handler(self, method, function, object, with_object)

    def driver(
        self,
        name: str,
        nodes: NodeLike | Iterable[NodeLike],
        on_write: Callable[[Node, Any], Any] | None = None,
        *,
        silence: float | None = None,
        standby: float | None = 0,
    ) -> Driver:
        """Makes this process the driver of some nodes and all below them.

        on_write(node, value) decides on each write, and runs as a Method's function does. It
        returns None to accept the value, another value to publish that, or PENDING; or it raises.
        It sets the driver's Variables with publish(), since a write of one would wait for it.
        Without it, the Variables cannot be written. Values turn Uncertain `silence` seconds after
        the last publish. `standby` is how long to wait while another process runs the driver of
        that name; None is for ever.
        """
        return Driver(self, name, _several(nodes), on_write, silence, standby)

    def release_driver(self, name: str) -> None:
        """Makes the Variables of a driver that is not running ordinary ones again."""
        self._wait_for("release_driver", Encoder().text(name))

    def __reduce__(self) -> tuple[Any, ...]:
        name, label, timeout = self._options
        return Space, (name, self.read_only, label, timeout)

    def __repr__(self) -> str:
        return self._repr(f"{self.name!r}{', read-only' if self.read_only else ''}")


_attached: weakref.WeakSet[Space] = weakref.WeakSet()


def _drop_inherited() -> None:
    # Any look at an attachment ends what it inherited, such as snapshots, which hold memory.
    for space in list(_attached):
        _core.is_open(space._held)


os.register_at_fork(after_in_child=_drop_inherited)


def attach(
    name: PathLike,
    *,
    read_only: bool = False,
    label: str | None = None,
    timeout: float | None = None,
) -> Space:
    """Attaches to a space, by its name or the path of its file. `label` names this attachment in
    monitors, and `timeout` limits how many seconds it waits for another writer."""
    return Space(name, read_only, label, timeout)


def create(
    name: PathLike,
    *,
    exist_ok: bool = False,
    max_size: int = 0,
    feed_size: int = 0,
    namespace_uri: str | None = None,
    data_dir: PathLike | None = None,
    mode: int = 0o600,
    sync_interval: float | None = None,
) -> Space:
    """Creates a space and attaches to it. It outlives this process, until destroy().

    It may grow to `max_size` bytes, or 1 GiB. With a `data_dir` it is kept on disk too, or restored
    from there; a power cut may then lose `sync_interval` seconds of commits, or else none.
    """
    options = Encoder().blob(_path(name)).pack("QQ", max_size, feed_size).text(namespace_uri)
    options.blob(_path(data_dir)).pack("II", mode, milliseconds(sync_interval or None))
    try:
        interruptibly(_core.request, None, "create", bytes(options))
    except errors.BadAlreadyExists:
        if not exist_ok:
            raise
    return Space(name)


def destroy(name: PathLike, *, missing_ok: bool = False) -> None:
    """Removes a space. Those who are attached can read on. A data directory is never touched."""
    try:
        _core.request(None, "destroy", bytes(Encoder().blob(_path(name))))
    except errors.BadNotFound:
        if not missing_ok:
            raise


def spaces() -> list[str]:
    """The names of this machine's spaces."""
    found = Decoder(_core.request(None, "list", b""))
    names = []
    while found:
        names.append(os.fsdecode(found.blob()))
    return names
