"""Python's values to Variants and back, as the DataTypes of a space direct."""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import math
import numbers
import reprlib
import struct
import uuid
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from . import _core, errors
from ._binary import Decoder, Encoder
from ._data_types import (
    ANYTHING,
    BUILT_IN,
    DECIMAL,
    NATURAL_TYPES,
    SCALAR,
    UINTEGER,
    DataType,
    Declared,
    look_up,
)
from ._values import (
    GOOD,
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
    Variant,
)
from .errors import StatusCode, StatusError

#: The `struct` code of each type of number.
CODES = {Type(number): code for number, code in enumerate("?bBhHiIqQfd", Type.Boolean)}
TYPES_BY_CODE = {code: each for each, code in CODES.items()} | {"l": Type.Int64, "L": Type.UInt64}

_ARRAY, _MATRIX = 0x80, 0x40
_MOST_DIMENSIONS = 32

_DECODERS: dict[int, Callable[[Decoder], Any]] = {
    Type.String: Decoder.text,
    Type.DateTime: Decoder.time,
    Type.Guid: Decoder.guid,
    Type.ByteString: Decoder.blob,
    Type.XmlElement: Decoder.xml,
    Type.NodeId: Decoder.node_id,
    Type.ExpandedNodeId: Decoder.expanded_node_id,
    Type.StatusCode: Decoder.status,
    Type.QualifiedName: Decoder.name,
    Type.LocalizedText: Decoder.localized,
    Type.DiagnosticInfo: Decoder.diagnostic_info,
}

# For each built-in type, the classes that it takes and how each is encoded.
_ENCODERS: dict[Type, dict[type, Callable[[Encoder, Any], Any]]] = {
    Type.String: {str: Encoder.text},
    Type.XmlElement: {str: Encoder.text},
    Type.DateTime: {datetime: Encoder.time},
    Type.Guid: {uuid.UUID: Encoder.guid},
    Type.ByteString: {bytes: Encoder.blob, bytearray: Encoder.blob},
    Type.NodeId: {NodeId: Encoder.node_id},
    Type.ExpandedNodeId: {
        ExpandedNodeId: Encoder.expanded_node_id,
        NodeId: Encoder.node_id,
    },
    Type.StatusCode: {
        int: lambda out, number: out.pack("I", number),
        str: lambda out, name: out.pack("I", StatusCode(name)),
    },
    Type.QualifiedName: {QualifiedName: Encoder.name},
    Type.LocalizedText: {
        LocalizedText: Encoder.localized,
        str: lambda out, text: out.localized(LocalizedText(text)),
    },
    Type.ExtensionObject: {ExtensionObject: Encoder.extension_object},
    Type.DiagnosticInfo: {DiagnosticInfo: Encoder.diagnostic_info},
}


def _mismatch(value: Any, wanted: str) -> StatusError:
    shown = f"the {type(value).__name__} {reprlib.repr(value)}"
    return errors.BadTypeMismatch(f"{shown} cannot be written as {wanted}")


def _pack_number(value: Any, builtin: Type) -> bytes:
    """The rule is that of tools/python/core/numbers.c."""
    is_bool = isinstance(value, bool)
    if not isinstance(value, numbers.Real | Decimal) or (is_bool and builtin != Type.Boolean):
        raise _mismatch(value, builtin.name)
    code = "<" + CODES[builtin]
    number: Any = value
    with contextlib.suppress(OverflowError, ValueError, struct.error):
        is_floating = builtin >= Type.Float
        packed = struct.pack(code, float(number) if is_floating else int(number))
        stored = struct.unpack(code, packed)[0]
        may_round = is_floating and not isinstance(number, int) and not math.isinf(stored)
        if may_round or stored == number:
            return packed
    shown = "the number" if isinstance(number, int) and number.bit_length() > 256 else number
    raise errors.BadOutOfRange(f"{shown} does not fit the type {builtin.name}")


def _plain(value: Any) -> Any:
    """NumPy's arrays and scalars, and other buffers, as lists and Python's own numbers."""
    return value.tolist() if hasattr(value, "tolist") else value


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) and not hasattr(value, "_asdict")


def flatten(value: Any) -> tuple[list[Any], list[int] | None]:
    """The elements of a value, and its dimensions unless it is a scalar."""
    elements, shape = [_plain(value)], []
    while elements and all(map(_is_array, elements)):
        shape.append(len(elements[0]))
        if any(len(row) != shape[-1] for row in elements) or len(shape) > _MOST_DIMENSIONS:
            raise errors.BadTypeMismatch("a matrix has rows of one length, in up to 32 dimensions")
        elements = [_plain(each) for row in elements for each in row]
    return elements, shape or None


def _nest(elements: list[Any], shape: Sequence[int]) -> list[Any]:
    if not elements:
        return elements
    for length in reversed(shape[1:]):
        elements = [elements[start : start + length] for start in range(0, len(elements), length)]
    return elements


def number_buffer(value: Any) -> tuple[memoryview, Type] | None:
    """`value` as a buffer of numbers, with their type, if it is one."""
    if hasattr(value, "tolist") and not hasattr(value, "mask"):
        with contextlib.suppress(TypeError, ValueError):
            view = memoryview(value)
            return (view, TYPES_BY_CODE[view.format]) if view.format in TYPES_BY_CODE else None
    return None


def natural_type(elements: Sequence[Any], unsigned: bool = False) -> Type:
    """The built-in type for values whose DataType leaves it open."""
    found = {
        next((each for base, each in NATURAL_TYPES.items() if issubclass(kind, base)), Type.Variant)
        for kind in set(map(type, elements))
    }
    if found == {Type.Int64}:
        least, most = min(elements), max(elements)
        if unsigned:
            return Type.UInt32 if most < 2**32 else Type.UInt64
        if least >= -(2**31) and most < 2**31:
            return Type.Int32
        return Type.Int64 if most < 2**63 else Type.UInt64
    if found == {Type.Int64, Type.Double}:
        return Type.Double
    return found.pop() if len(found) == 1 else Type.Variant


def _fields_of(value: Any) -> Mapping[str, Any] | None:
    if isinstance(value, Structure | Mapping):
        return value._fields if isinstance(value, Structure) else value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    return value._asdict() if hasattr(value, "_asdict") else None


class Codec:
    """Converts by the DataTypes of a space or snapshot, and by those that a batch is adding."""

    __slots__ = ("_target", "added")

    def __init__(self, target: _core.Held) -> None:
        self._target = target
        self.added: dict[NodeId, DataType] = {}

    def data_type(self, id: NodeId) -> DataType:
        try:
            return self.added.get(id) or look_up(self._target, id)
        except errors.BadNodeIdUnknown:  # a NodeSet named it, and never defined it
            return BUILT_IN[NULL_ID]

    # To the space

    def encode(self, value: Any, declared: Declared = ANYTHING) -> bytes:
        """A Variant."""
        data_type = self.data_type(declared.data_type)
        builtin = data_type.builtin
        if isinstance(value, Variant):
            builtin, value = Type(value.type), value.value
        if value is None:
            return b"\0"
        if (
            builtin == Type.Byte
            and declared.rank != SCALAR
            and isinstance(value, bytes | bytearray)
        ):
            value = memoryview(value)
        elif builtin == Type.ByteString and isinstance(value, memoryview):
            value = value.tobytes()

        out = Encoder()
        buffer = number_buffer(value)
        shape: Sequence[int] | None
        if buffer and builtin in (buffer[1], Type.Variant) and data_type.id != UINTEGER:
            view, builtin = buffer
            shape = view.shape
            out.raw(view.tobytes())
        else:
            elements, shape = flatten(value)
            if builtin == Type.Variant:
                builtin = natural_type(elements, data_type.id == UINTEGER)
            if builtin == Type.Variant and shape is None:
                raise _mismatch(value, "any built-in type")
            for element in elements:
                self._encode_element(out, element, builtin, data_type)
        if not shape:
            return bytes([builtin]) + out.data
        if len(shape) > 1:
            out.pack(f"{len(shape) + 1}i", len(shape), *shape)
        mask = builtin | _ARRAY | _MATRIX * (len(shape) > 1)
        return bytes(Encoder().pack("Bi", mask, math.prod(shape))) + out.data

    def encode_data_value(self, value: DataValue, declared: Declared = ANYTHING) -> bytes:
        """A DataValue with all its parts; a time of zero stands for now."""
        out = Encoder().pack("B", 0x0F).raw(self.encode(value.raw, declared))
        return bytes(out.pack("I", value.status).time(value.source_time).time(value.server_time))

    def _encode_element(self, out: Encoder, value: Any, builtin: Type, data_type: DataType) -> Any:
        if builtin in CODES:
            if isinstance(value, enum.Enum):
                value = data_type.members.get(value.name, value.value)
            if isinstance(value, str) and data_type.members:
                if value not in data_type.members:
                    names = ", ".join(data_type.members)
                    raise errors.BadOutOfRange(f"{data_type.name} has no {value!r}, only {names}")
                value = data_type.members[value]
            return out.raw(_pack_number(value, builtin))
        for kind, encode in _ENCODERS.get(builtin, {}).items():
            if isinstance(value, kind):
                return encode(out, value)
        if builtin == Type.Variant:
            return out.raw(self.encode(value))
        if builtin == Type.DataValue and isinstance(value, DataValue):
            return out.raw(self.encode_data_value(value))
        if builtin == Type.ExtensionObject:
            return out.raw(self._encode_structure(value, data_type)[1:])
        if builtin in (Type.NodeId, Type.ExpandedNodeId) and isinstance(value, str):
            text = bytes(Encoder().text(value))
            return out.raw(_core.request(self._target, "resolve_node_id", text))
        raise _mismatch(value, builtin.name)

    def _encode_structure(self, value: Any, data_type: DataType) -> bytes:
        if value is None:
            return bytes([Type.ExtensionObject, 0, 0, 0])
        if isinstance(value, Decimal) or (data_type.id == DECIMAL and type(value) in (int, float)):
            return _core.request(None, "parse_decimal", bytes(Encoder().text(str(value))))
        if isinstance(value, Structure):
            data_type = self.data_type(value._data_type)
        if data_type.id in self.added:
            message = f"commit the structure {data_type.name} before making a value of it"
            raise errors.BadDataTypeIdUnknown(message)
        fields = _fields_of(value)
        if fields is None or data_type.fields is None:
            raise _mismatch(value, data_type.name)
        given = {name: each for name, each in fields.items() if each is not None}
        out = Encoder().node_id(data_type.id).pack("i", len(given))
        for name, each in given.items():
            try:
                out.text(name).raw(self.encode(each, data_type.fields.get(name, ANYTHING)))
            except StatusError as error:
                raise errors.error_for(error.status, f"field {name}: {error.message}") from None
        return _core.request(self._target, "build_structure", bytes(out))

    # From the space

    def decode(self, data: Decoder, data_type: NodeId = NULL_ID) -> Any:
        """A Variant."""
        mask = data.byte()
        builtin = mask & 0x3F
        if not builtin:
            return None
        count = max(data.integer("i"), 0) if mask & _ARRAY else 1
        if builtin <= Type.Double:
            elements = list(data.unpack(f"{count}{CODES[Type(builtin)]}"))
            if data_type not in BUILT_IN and (named := self.data_type(data_type).enumeration):
                elements = [self._member(named, each) for each in elements]
        else:
            elements = [self._decode_element(data, builtin, data_type) for _ in range(count)]
        if mask & _MATRIX:
            return _nest(elements, data.unpack(f"{data.integer('i')}i"))
        return elements if mask & _ARRAY else elements[0]

    def decode_data_value(self, data: Decoder, data_type: NodeId = NULL_ID) -> DataValue:
        mask = data.byte()
        value = self.decode(data, data_type) if mask & 0x01 else None
        status = data.status() if mask & 0x02 else GOOD
        times: list[datetime | None] = []
        for time_bit, picoseconds_bit in ((0x04, 0x10), (0x08, 0x20)):
            is_given = mask & time_bit and any(data.data[data.at : data.at + 8])
            times.append(data.time() if is_given else None)
            data.at += 8 * bool(mask & time_bit and not is_given) + 2 * bool(mask & picoseconds_bit)
        return DataValue(value, status, *times)

    @staticmethod
    def _member(enumeration: Any, number: int) -> Any:
        try:
            return enumeration(number)
        except ValueError:
            return number

    def _decode_element(self, data: Decoder, builtin: int, data_type: NodeId) -> Any:
        if builtin == Type.Variant:
            return self.decode(data)
        if builtin == Type.DataValue:
            return self.decode_data_value(data)
        if builtin != Type.ExtensionObject:
            return _DECODERS[builtin](data)
        start = data.at
        encoded = data.extension_object()
        if not isinstance(encoded.body, bytes):
            return None if encoded == ExtensionObject(NULL_ID) else encoded
        variant = bytes([builtin]) + data.data[start : data.at]
        try:
            if encoded.encoding == DECIMAL:
                return Decimal(Decoder(_core.request(None, "decimal_text", variant)).text())
            present = Decoder(_core.request(self._target, "structure_fields", variant))
        except errors.BadInvalidState:
            raise
        except StatusError:
            return encoded
        own = self.data_type(encoded.encoding)
        own = own if own.fields is not None else self.data_type(data_type)
        declared = own.fields or {}
        fields = dict.fromkeys(declared)
        while present:
            name = present.text()
            fields[name] = self.decode(present, declared.get(name, ANYTHING).data_type)
        return Structure(own.id, own.name, fields)
