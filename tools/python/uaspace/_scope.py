"""The nodes and types that a batch can name: those of the space, and those that it will add."""

from __future__ import annotations

import dataclasses
import enum
import functools
import re
import types
import typing
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _core, errors
from ._binary import Decoder, Encoder
from ._codec import Codec, flatten, natural_type, number_buffer
from ._data_types import (
    ANYTHING,
    DECIMAL,
    NATURAL_TYPES,
    SCALAR,
    Declared,
)
from ._nodes import Node, NodeLike
from ._values import (
    NULL_ID,
    NodeClass,
    NodeId,
    QualifiedName,
    Structure,
    Type,
    Variant,
)

if TYPE_CHECKING:
    from ._space import Space

#: A DataType: its name, NodeId or Node, a Type, or one of Python's, such as float or list[str].
#: A name may end in "[]" for each dimension, as in "Float[]".
TypeLike: TypeAlias = Any
Name: TypeAlias = "str | QualifiedName"

_ROOT = NodeId(84)
HAS_MODELLING_RULE = NodeId(37)
_INSTANCE_TYPES = NodeClass.ObjectType | NodeClass.VariableType
_LAST_STEP = re.compile(r"(?P<parent>(?:/(?:&.|[^/&])+)*)/(?:\d+:)?(?P<name>(?:&.|[^/&])+)", re.S)


@dataclasses.dataclass(slots=True)
class Added:
    """What later items need to know of a node that the batch adds."""

    declared: Declared = ANYTHING
    type: NodeId = NULL_ID  # its type definition or supertype
    is_in_type: bool = False
    path: str = ""  # of a child that its `type` will bring: from the instance down, with a last "/"


def _is_declaration(space: Space, node: NodeId) -> bool:
    """Whether what is added below a node is part of a type."""
    if node not in space:
        return False
    is_type = bool(space.describe(node).node_class & _INSTANCE_TYPES)
    return is_type or bool(space.browse(node, HAS_MODELLING_RULE))


class Scope:
    """What a Batch knows of the space as it will be."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.namespace = 1
        self._forget()

    def _forget(self) -> None:
        self._codec = Codec(self.space._held)
        self._added: dict[NodeId, Added] = {}
        self._children: dict[tuple[NodeId, str], NodeId] = {}
        self._types: dict[str, NodeId] = {}
        # Asked of the space once a batch, and not for each of many thousand items.
        self._declarations = functools.cache(self.space._declarations)
        self._is_declaration = functools.cache(functools.partial(_is_declaration, self.space))

    def _id(self, node: NodeLike) -> NodeId:
        if isinstance(node, NodeId):
            return node
        if isinstance(node, Node):
            return node.id
        if not isinstance(node, str):
            raise TypeError(f"expected a Node, a NodeId or text, not {type(node).__name__}")
        if not node.startswith("/"):
            return self.space._ask("resolve_node_id", Encoder().text(node)).node_id()
        try:
            return self.space.find(node).id
        except errors.BadNoMatch:
            step = _LAST_STEP.fullmatch(node)
            parent = self._id(step["parent"]) if step and step["parent"] else _ROOT
            name = re.sub("&(.)", r"\1", step["name"], flags=re.S) if step else ""
            if (parent, name) in self._children:
                return self._children[parent, name]
            if parent not in self._added:
                raise
        # A child that the type of a new instance will bring.
        child, above = self._child_id(parent, name), self._added[parent]
        declared = self._declaration(above.type, above.path + name)
        brought = Added(declared, above.type, above.is_in_type, f"{above.path}{name}/")
        self._added.setdefault(child, brought)
        return child

    @staticmethod
    def _child_id(parent: NodeId, name: str) -> NodeId:
        wanted = bytes(Encoder().node_id(parent).text(name))
        return Decoder(_core.request(None, "child_id", wanted)).node_id()

    def _type_id(self, type: NodeLike, node_class: NodeClass) -> NodeId:
        if not isinstance(type, str):
            return self._id(type)
        if type in self._types:
            return self._types[type]
        try:
            return self.space.find_type(type, node_class).id
        except LookupError:
            if (type.startswith("/") or "=" in type) and self._id(type) in self._added:
                return self._id(type)
            raise

    def _declaration(self, type_id: NodeId, path: str) -> Declared:
        """What a type, which may be new, declares at a path."""
        first, _, rest = path.partition("/")
        seen = set()
        while type_id in self._added and type_id not in seen:
            seen.add(type_id)
            if child := self._children.get((type_id, re.sub(r"^\d+:", "", first))):
                return self._declaration(child, rest) if rest else self._added[child].declared
            type_id = self._added[type_id].type
        if type_id == NULL_ID or type_id in seen:
            return ANYTHING
        path = re.sub("&(.)", r"\1", re.sub(r"(^|/)\d+:", r"\1", path))
        return self._declarations(type_id).get(path, ([], ANYTHING))[1]

    def _declared(self, type: TypeLike) -> Declared:
        if typing.get_origin(type) is list:
            data_type, rank = self._declared(typing.get_args(type)[0])
            return Declared(data_type, max(rank, 0) + 1)
        if isinstance(type, str) and type.endswith("[]"):
            return self._declared(types.GenericAlias(list, (type[:-2],)))
        if isinstance(type, Type):
            return Declared(NodeId(int(type)), SCALAR)
        if isinstance(type, str | NodeId | Node):
            return Declared(self._type_id(type, NodeClass.DataType), SCALAR)
        if type is Decimal:
            return Declared(DECIMAL, SCALAR)
        if type in (object, Any) or type in NATURAL_TYPES:
            return self._declared(NATURAL_TYPES.get(type, Type.Variant))
        if not hasattr(type, "__name__"):
            raise TypeError(f"{type!r} is not a DataType")
        return self._declared(type.__name__)  # an Enum or dataclass, which has been added

    def _declared_by(self, value: Any) -> Declared:
        """The DataType and ValueRank that suit a value."""
        if buffer := number_buffer(value):
            return Declared(NodeId(int(buffer[1])), buffer[0].ndim or SCALAR)
        elements, shape = flatten(value.value if isinstance(value, Variant) else value)
        first = elements[0] if elements else None
        builtin = value.type if isinstance(value, Variant) else natural_type(elements)
        kind: TypeLike = builtin
        if isinstance(value, Variant):
            pass
        elif isinstance(first, Structure):
            kind = first._data_type
        elif isinstance(first, enum.Enum | Decimal):
            kind = type(first)
        elif builtin == Type.Variant and dataclasses.is_dataclass(first):
            kind = Type.Variant if isinstance(first, Variant) else type(first)
        elif builtin == Type.Int32:
            kind = int
        return Declared(self._declared(kind).data_type, len(shape) if shape else SCALAR)

    def _head(self, parent: NodeId, name: Name, id: NodeLike | None) -> tuple[NodeId, Encoder]:
        """A new node's NodeId, and the encoding of that and its name."""
        name = name if isinstance(name, QualifiedName) else QualifiedName(name, self.namespace)
        own = self._choose_id(parent, name.name) if id is None else self._id(id)
        return own, Encoder().node_id(own).name(name)

    def _choose_id(self, parent: NodeId, name: str) -> NodeId:
        """As the command line does: "Pump1.Speed" below "Pump1", and below a parent whose NodeId is
        no string the name alone, unless a node elsewhere has that."""
        if not isinstance(parent.identifier, str):
            bare = NodeId(name, self.namespace)
            if bare in self._added:
                is_free = self._children.get((parent, name)) == bare
            else:
                holder = self.space.describe(bare).parent if bare in self.space else None
                is_free = holder is None or holder.id == parent
            if is_free or parent == NULL_ID:
                return bare
            if parent in self.space:
                parent = NodeId(self.space.find(parent).name)
        return NodeId(self._child_id(parent, name).identifier, self.namespace)

    def _is_in_type(self, node: NodeId) -> bool:
        return self._added[node].is_in_type if node in self._added else self._is_declaration(node)
