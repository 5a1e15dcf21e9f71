"""Nodes, and the reading that a space and a snapshot have in common."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from . import _core, errors
from ._binary import Decoder, Encoder
from ._codec import Codec
from ._core import write_number
from ._data_types import Declared
from ._values import (
    NULL_ID,
    DataValue,
    ExpandedNodeId,
    LocalizedText,
    NodeClass,
    NodeId,
    QualifiedName,
    Type,
)
from ._waiting import Closeable

if TYPE_CHECKING:
    from ._space import Space

#: A Node, a NodeId, or text: a NodeId such as "ns=1;s=Pump1", or a path such as "/Objects/Pump1".
NodeLike: TypeAlias = "Node | NodeId | str"

Direction = Literal["forward", "inverse", "both"]
_DIRECTIONS = ("forward", "inverse", "both")
_VALUE = 13


@functools.lru_cache(maxsize=256)
def attribute_named(name: str) -> tuple[int, Declared]:
    """The id and the type of an Attribute, such as "DisplayName" or "display_name"."""
    found = Decoder(_core.request(None, "attribute", bytes(Encoder().text(name.replace("_", "")))))
    if not found:
        raise errors.BadAttributeIdInvalid(f"there is no Attribute called {name!r}")
    return found.integer("I"), Declared(NodeId(found.byte()))


class Node:
    """A node that has been found, so that using it needs no search. Threads may share it. Its
    properties are read from the space each time, and raise once the node is deleted."""

    __slots__ = ("_held", "_id", "_type", "handle", "space")

    def __init__(self, space: Space, handle: int, id: NodeId | None = None, type: int = 0) -> None:
        self.space = space
        self.handle = handle
        self._held = space._held
        self._id = id
        self._type = type  # the built-in type when last seen; the library checks each write

    @property
    def id(self) -> NodeId:
        """Its NodeId."""
        if self._id is None:
            self._id = self.info.id
        return self._id

    @property
    def info(self) -> NodeInfo:
        """Its names, NodeClass, types and parent."""
        return self.space.describe(self)

    @property
    def name(self) -> str:
        """Its BrowseName, without the namespace."""
        return self.info.browse_name.name

    @property
    def value(self) -> Any:
        """Its value, which raises if it is Bad. Assigning to it writes."""
        return self.space.read(self).value

    @value.setter
    def value(self, value: Any) -> None:
        self.write(value)

    def read(self, attribute: str = "Value") -> DataValue:
        """As Space.read()."""
        return self.space.read(self, attribute)

    def write(
        self, value: Any, status: int | str | None = None, source_time: datetime | None = None
    ) -> None:
        """As Space.write(). This is the fastest way to write one number."""
        if (
            status is not None
            or source_time is not None
            or not write_number(self._held, self.handle, self._type, value)
        ):
            self.space.write(self, value, status, source_time)

    def children(self, node_class: NodeClass | None = None) -> list[Node]:
        """As Space.children()."""
        return self.space.children(self, node_class)

    def call(self, method: NodeLike, *inputs: Any, timeout: float | None = None) -> Any:
        """As Space.call(), on this Object."""
        return self.space.call(self, method, *inputs, timeout=timeout)

    def __truediv__(self, name: str | QualifiedName) -> Node:
        """The child of that name: pump / "Speed"."""
        return self.space.child(self, name)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Node):
            return NotImplemented
        return self.handle == other.handle and self.space.name == other.space.name

    def __hash__(self) -> int:
        return hash(self.handle)

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader.find, (self.space, self.id)

    def __repr__(self) -> str:
        try:
            info = self.info
        except errors.StatusError as error:
            return f"<Node {self._id or hex(self.handle)}: {error.status}>"
        return f"<{info.node_class.name} {info.browse_name.name!r}, {info.id}>"


@dataclass(frozen=True, slots=True)
class NodeInfo:
    """What a node was when it was described."""

    node: Node
    id: NodeId
    data_type: NodeId | None
    value_rank: int
    node_class: NodeClass
    browse_name: QualifiedName
    display_name: LocalizedText
    type_definition: Node | None
    supertype: Node | None
    parent: Node | None
    version: int  #: the last commit to change its References or DataType


@dataclass(frozen=True, slots=True)
class Reference:
    """A Reference, and the node that it leads to. `node` is None for one outside the space."""

    node: Node | None
    target: ExpandedNodeId
    reference_type: NodeId
    is_forward: bool
    browse_name: QualifiedName
    display_name: LocalizedText
    node_class: NodeClass
    type_definition: NodeId | None


class Reader(Closeable):
    """The reading that a Space and a Snapshot have in common. None of it waits for others."""

    def __init__(self, held: _core.Held) -> None:
        self._held = held
        self._codec = Codec(held)

    @property
    def _space(self) -> Space:
        raise NotImplementedError

    def _ask(self, operation: str, arguments: Encoder | None = None) -> Decoder:
        return Decoder(_core.request(self._held, operation, bytes(arguments or b"")))

    def _naming(self, node: NodeLike, out: Encoder | None = None) -> Encoder:
        out = out or Encoder()
        if isinstance(node, str):
            return out.pack("B", Type.String).text(node)
        if isinstance(node, Node):
            if node.space is self._space:
                return out.pack("BQ", Type.UInt64, node.handle)
            node = node.id  # a handle means nothing in another space
        if not isinstance(node, NodeId):
            raise TypeError(f"expected a Node, a NodeId or text, not {type(node).__name__}")
        return out.pack("B", Type.NodeId).node_id(node)

    def _node_from(self, found: Decoder) -> Node:
        handle, builtin = found.unpack("QB")
        return Node(self._space, handle, found.node_id(), builtin)

    def _variable(self, node: NodeLike) -> tuple[Node, Declared]:
        found = self._ask("find", self._naming(node))
        return self._node_from(found), Declared(found.node_id(), found.integer("i"))

    def _declarations(self, type: NodeLike) -> dict[str, tuple[list[QualifiedName], Declared]]:
        """What a type declares, by path."""
        found = self._ask("declarations", self._naming(type))
        declarations = {}
        path: list[QualifiedName] = []
        while found:
            path = [*path[: found.integer("I") - 1], found.name()]
            declared = Declared(found.node_id(), found.integer("i"))
            declarations["/".join(step.name for step in path)] = path, declared
        return declarations

    def find(self, node: NodeLike) -> Node:
        """Finds a node by its NodeId or path. Raises a LookupError if there is none."""
        return self._node_from(self._ask("find", self._naming(node)))

    __getitem__ = find
    __iter__ = None  # or Python would iterate by __getitem__; see walk()

    def __contains__(self, node: NodeLike) -> bool:
        try:
            self.find(node)
        except LookupError:
            return False
        return True

    def find_type(self, type: NodeLike, node_class: NodeClass | None = None) -> Node:
        """As find(), but a type may also be given by its name, such as "DeviceType"."""
        if not isinstance(type, str):
            return self.find(type)
        return self._node_from(
            self._ask("find_type", Encoder().text(type).pack("I", node_class or 0))
        )

    def child(self, parent: NodeLike, name: str | QualifiedName) -> Node:
        """The child of that BrowseName. Text is taken literally, and matches in any namespace."""
        wanted = Encoder().pack("?", isinstance(name, str))
        wanted.name(QualifiedName(name) if isinstance(name, str) else name)
        return self._node_from(self._ask("find_child", self._naming(parent, wanted)))

    def describe(self, node: NodeLike) -> NodeInfo:
        """A node's names, NodeClass, types and parent."""
        found = self._ask("find", self._naming(node))
        own, data_type = self._node_from(found), found.node_id()
        rank, node_class = found.unpack("iI")
        names = found.name(), found.localized()
        definition, supertype, parent = (
            Node(self._space, handle) if handle else None for handle in found.unpack("QQQ")
        )
        return NodeInfo(
            own, own.id, None if data_type == NULL_ID else data_type, rank, NodeClass(node_class),
            *names, definition, supertype, parent, found.integer("Q"),
        )  # fmt: skip

    def read(
        self, node: NodeLike, attribute: str = "Value", *, index_range: str | None = None
    ) -> DataValue:
        """Reads a Value or another Attribute; with an `index_range` such as "2:4", a part of it.

        A value that is Bad raises only when its `value` is asked for.
        """
        number = attribute_named(attribute)[0]
        found = self._ask("read", self._naming(node, Encoder().pack("I", number).text(index_range)))
        data_type = found.node_id()
        return self._codec.decode_data_value(found, data_type if number == _VALUE else NULL_ID)

    def browse(
        self,
        node: NodeLike,
        reference_type: NodeLike | None = None,
        *,
        direction: Direction = "forward",
        node_class: NodeClass | None = None,
        exact_type: bool = False,
    ) -> list[Reference]:
        """A node's References: all, or those of a type such as "HasComponent" and its subtypes."""
        if direction not in _DIRECTIONS:
            raise ValueError(f"the direction is one of {_DIRECTIONS}, not {direction!r}")
        wanted = reference_type and self.find_type(reference_type, NodeClass.ReferenceType)
        options = Encoder().pack("Q", wanted.handle if isinstance(wanted, Node) else 0)
        options.pack("II?", _DIRECTIONS.index(direction), node_class or 0, exact_type)
        found = self._ask("browse", self._naming(node, options))
        references = []
        while found:
            handle, target = found.integer("Q"), found.expanded_node_id()
            references.append(
                Reference(
                    Node(self._space, handle, target.id) if handle else None,
                    target,
                    found.node_id(),
                    bool(found.byte()),
                    found.name(),
                    found.localized(),
                    NodeClass(found.integer("I")),
                    None if (definition := found.node_id()) == NULL_ID else definition,
                )
            )
        return references

    def children(self, node: NodeLike, node_class: NodeClass | None = None) -> list[Node]:
        """The nodes that hierarchical References lead to, each once."""
        references = self.browse(node, NodeId(33), node_class=node_class)
        return list(dict.fromkeys(each.node for each in references if each.node))

    def walk(self, node: NodeLike, node_class: NodeClass | None = None) -> Iterator[Node]:
        """All the nodes below one, each once, and each before its own children."""
        waiting = [self.find(node)]
        seen = set(waiting)
        while waiting:
            below = []
            for each in self.browse(waiting.pop(), NodeId(33)):
                if each.node and each.node not in seen:
                    seen.add(each.node)
                    below.append(each.node)
                    if not node_class or each.node_class & node_class:
                        yield each.node
            waiting += reversed(below)

    @property
    def commit(self) -> int:
        """The number of the commit that is seen."""
        return self._ask("commit_number").integer("Q")

    @property
    def namespaces(self) -> list[str]:
        """The URIs of the namespaces, by their indexes."""
        return list(self._codec.decode(self._ask("namespaces")))


class _Strays(threading.local):
    """A thread's snapshots that were collected on another, which could not end them."""

    def __init__(self) -> None:
        self.snapshots: list[_core.Held] = []


_strays = _Strays()


class Snapshot(Reader):
    """The model as of one commit, with live values. It belongs to the thread that began it.

    It blocks nobody, but keeps writers from reusing memory, so end it soon. The Nodes that it gives
    outlast it, and their own methods see the space as it is.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        _strays.snapshots.clear()  # which ends them
        super().__init__(_core.open(space._held, "snapshot", b""))
        _core.set_strays(self._held, _strays.snapshots)

    @property
    def _space(self) -> Space:
        return self.space

    def close(self) -> None:
        """Ends the snapshot. Only its own thread may."""
        if not _core.close(self._held) and not self.closed:
            raise errors.BadInvalidState("this snapshot belongs to the thread that began it")

    def __repr__(self) -> str:
        return self._repr(f"of {self.space.name!r}")
