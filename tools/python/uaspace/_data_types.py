"""What a space says about a DataType. It is asked each time, since DataTypes can change; only the
work of understanding its answer is cached."""

from __future__ import annotations

import enum
import functools
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from . import _core
from ._binary import Decoder, Encoder
from ._values import (
    NULL_ID,
    DataValue,
    DiagnosticInfo,
    ExpandedNodeId,
    ExtensionObject,
    LocalizedText,
    NodeId,
    QualifiedName,
    Structure,
    Type,
    XmlElement,
)
from .errors import StatusCode

NUMBER, INTEGER, UINTEGER, DECIMAL = NodeId(26), NodeId(27), NodeId(28), NodeId(50)
SCALAR, ANY_RANK = -1, -2

# The kinds of uas_definition.
STRUCTURE, WITH_OPTIONAL_FIELDS, UNION, ENUMERATION = 0, 1, 2, 16

# The built-in type of each of Python's, a subclass before its base.
NATURAL_TYPES: dict[type, Type] = {
    bool: Type.Boolean,
    StatusCode: Type.StatusCode,
    int: Type.Int64,
    float: Type.Double,
    XmlElement: Type.XmlElement,
    str: Type.String,
    bytes: Type.ByteString,
    bytearray: Type.ByteString,
    datetime: Type.DateTime,
    uuid.UUID: Type.Guid,
    NodeId: Type.NodeId,
    ExpandedNodeId: Type.ExpandedNodeId,
    QualifiedName: Type.QualifiedName,
    LocalizedText: Type.LocalizedText,
    Structure: Type.ExtensionObject,
    ExtensionObject: Type.ExtensionObject,
    Decimal: Type.ExtensionObject,
    DataValue: Type.DataValue,
    DiagnosticInfo: Type.DiagnosticInfo,
}


class Declared(NamedTuple):
    """What a Variable, field or argument may hold."""

    data_type: NodeId = NULL_ID
    rank: int = ANY_RANK


ANYTHING = Declared()


@dataclass(frozen=True, slots=True)
class DataType:
    id: NodeId
    name: str
    builtin: Type
    fields: Mapping[str, Declared] | None = None  # of a structure
    members: Mapping[str, int] = field(default_factory=dict)  # of an enumeration or OptionSet
    enumeration: Any = None  # the class of those


BUILT_IN = {NodeId(int(each)): DataType(NodeId(int(each)), each.name, each) for each in Type}
BUILT_IN[NULL_ID] = BUILT_IN[NodeId(int(Type.Variant))]


def _member(name: str, members: tuple[tuple[str, int], ...], is_flags: bool, value: int) -> Any:
    return _enum_class(name, members, is_flags)(value)


@functools.cache
def _enum_class(name: str, members: tuple[tuple[str, int], ...], is_flags: bool) -> Any:
    base: Any = enum.IntFlag if is_flags else enum.IntEnum
    made = base(name, members, module="uaspace")
    # pickle could not import the class, so a member carries its definition.
    made.__reduce_ex__ = lambda self, _: (_member, (name, members, is_flags, int(self)))
    return made


def with_members(id: NodeId, name: str, builtin: Type, members: Mapping[str, int]) -> DataType:
    """An enumeration, or an unsigned integer with named bits."""
    try:
        made = _enum_class(name, tuple(members.items()), builtin != Type.Int32) if members else None
    except (TypeError, ValueError, IndexError):  # a name that `enum` keeps for itself
        made = None
    return DataType(id, name, builtin, members=members, enumeration=made)


@functools.lru_cache(maxsize=4096)
def _understand(answer: bytes) -> DataType:
    data = Decoder(answer)
    id, name, builtin = data.node_id(), data.text(), Type(data.byte() or Type.Variant)
    if not data:
        return DataType(id, name, builtin)
    kind = data.integer("I")
    fields, members = {}, {}
    while data:
        field_name, data_type, (rank, value) = data.text(), data.node_id(), data.unpack("iq")
        fields[field_name] = Declared(data_type, rank if rank > 0 else SCALAR)
        members[field_name] = value
    if kind < ENUMERATION:
        return DataType(id, name, builtin, fields)
    if builtin == Type.Int32:
        return with_members(id, name, builtin, members)
    if builtin in (Type.Byte, Type.UInt16, Type.UInt32, Type.UInt64):
        bits = {each: 1 << bit for each, bit in members.items() if 0 <= bit < 64}
        return with_members(id, name, builtin, bits)
    if builtin == Type.ExtensionObject:  # a subtype of the structure OptionSet
        bytes_ = Declared(NodeId(int(Type.ByteString)), SCALAR)
        return DataType(id, name, builtin, {"Value": bytes_, "ValidBits": bytes_})
    return DataType(id, name, builtin)


def look_up(target: _core.Held, id: NodeId) -> DataType:
    """The DataType of that NodeId, or with that encoding."""
    if id in BUILT_IN:
        return BUILT_IN[id]
    which = Encoder().pack("B", Type.NodeId).node_id(id)
    return _understand(_core.request(target, "data_type", bytes(which)))
