"""UA Binary (Part 6, 5.2), in which arguments and results pass to and from the extension module.
Here are the types that need no space; _codec.py has those that do."""

from __future__ import annotations

import operator
import struct
import uuid
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from . import errors
from ._values import (
    DiagnosticInfo,
    ExpandedNodeId,
    ExtensionObject,
    LocalizedText,
    NodeId,
    QualifiedName,
    XmlElement,
)
from .errors import StatusCode

EPOCH = datetime(1601, 1, 1, tzinfo=UTC)
LATEST = datetime.max.replace(tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
LATEST_TICKS = (LATEST - EPOCH) // MICROSECOND * 10

# The bit in its mask of each number of a DiagnosticInfo, in the order in which they are encoded.
DIAGNOSTIC_BITS = {"symbolic_id": 1, "namespace_uri": 2, "locale": 8, "localized_text": 4}


def ticks_of(time: datetime | None) -> int:
    """A DateTime, which is 0 for none."""
    if time is None:
        return 0
    if not isinstance(time, datetime) or time.utcoffset() is None:
        raise errors.BadTypeMismatch(f"{time!r} is not a datetime with a time zone")
    if time < EPOCH:
        raise errors.BadOutOfRange(f"{time} is before 1601, where a DateTime begins")
    return (time - EPOCH) // MICROSECOND * 10


def _misfit(codes: str, numbers: tuple[Any, ...]) -> str | None:
    """Says which of the numbers is not the integer that its code for `struct` asks for."""
    for code, number in zip(codes, numbers, strict=False):
        if code in "bBhHiIqQ":
            span = 256 ** struct.calcsize("<" + code)
            least = -span // 2 if code.islower() else 0
            if not hasattr(number, "__index__") or not least <= number < least + span:
                return f"{number!r} is not a whole number from {least} to {least + span - 1}"
    return None


class Encoder:
    """Each method appends one thing, and gives the encoder back."""

    __slots__ = ("data",)

    def __init__(self) -> None:
        self.data = bytearray()

    def __bytes__(self) -> bytes:
        return bytes(self.data)

    def raw(self, data: bytes) -> Self:
        self.data += data
        return self

    def pack(self, codes: str, *numbers: Any) -> Self:
        try:
            self.data += struct.pack("<" + codes, *numbers)
        except struct.error as error:
            raise errors.BadOutOfRange(_misfit(codes, numbers) or str(error)) from None
        return self

    def blob(self, data: bytes | None) -> Self:
        return self.pack("i", -1) if data is None else self.pack("i", len(data)).raw(data)

    def text(self, text: str | None) -> Self:
        if text is None:
            return self.blob(None)
        if not isinstance(text, str):
            raise errors.BadTypeMismatch(f"{text!r} is not text")
        try:
            return self.blob(text.encode())
        except UnicodeEncodeError as error:
            raise errors.BadTypeMismatch(f"the text is not valid Unicode: {error}") from None

    def time(self, time: datetime | None) -> Self:
        return self.pack("q", ticks_of(time))

    def guid(self, guid: uuid.UUID) -> Self:
        return self.raw(guid.bytes_le)

    def node_id(self, node: NodeId, flags: int = 0) -> Self:
        identifier = node.identifier
        if isinstance(identifier, str):
            return self.pack("BH", 3 | flags, node.namespace).text(identifier)
        if isinstance(identifier, uuid.UUID):
            return self.pack("BH", 4 | flags, node.namespace).guid(identifier)
        if isinstance(identifier, bytes):
            return self.pack("BH", 5 | flags, node.namespace).blob(identifier)
        return self.pack("BHI", 2 | flags, node.namespace, operator.index(identifier))

    def expanded_node_id(self, node: ExpandedNodeId) -> Self:
        has_uri = node.namespace_uri is not None
        self.node_id(node.id, 0x80 * has_uri | 0x40 * bool(node.server_index))
        if has_uri:
            self.text(node.namespace_uri)
        return self.pack("I", node.server_index) if node.server_index else self

    def name(self, name: QualifiedName) -> Self:
        return self.pack("H", name.namespace).text(name.name)

    def localized(self, text: LocalizedText) -> Self:
        if text.locale:
            return self.pack("B", 3).text(text.locale).text(text.text)
        return self.pack("B", 2).text(text.text)

    def extension_object(self, value: ExtensionObject) -> Self:
        self.node_id(value.encoding)
        if isinstance(value.body, str):
            return self.pack("B", 2).text(value.body)
        return self.pack("B", 0) if value.body is None else self.pack("B", 1).blob(value.body)

    def diagnostic_info(self, info: DiagnosticInfo) -> Self:
        start = len(self.data)
        self.pack("B", 0)
        for field, bit in DIAGNOSTIC_BITS.items():
            if getattr(info, field) is not None:
                self.pack("i", getattr(info, field)).data[start] |= bit
        if info.additional_info is not None:
            self.text(info.additional_info).data[start] |= 0x10
        if info.inner_status:
            self.pack("I", info.inner_status).data[start] |= 0x20
        if info.inner is not None:
            self.diagnostic_info(info.inner).data[start] |= 0x40
        return self


class Decoder:
    """Each method takes the next thing. A decoder is true while bytes are left."""

    __slots__ = ("at", "data")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def __bool__(self) -> bool:
        return self.at < len(self.data)

    def raw(self, size: int) -> bytes:
        self.at += size
        return self.data[self.at - size : self.at]

    def unpack(self, codes: str) -> tuple[Any, ...]:
        codes = "<" + codes
        numbers = struct.unpack_from(codes, self.data, self.at)
        self.at += struct.calcsize(codes)
        return numbers

    def integer(self, code: str) -> int:
        number: int = self.unpack(code)[0]
        return number

    def byte(self) -> int:
        self.at += 1
        return self.data[self.at - 1]

    def blob(self) -> bytes:
        return self.raw(max(self.integer("i"), 0))

    def text(self) -> str:
        return self.blob().decode(errors="replace")

    def xml(self) -> XmlElement:
        return XmlElement(self.text())

    def time(self) -> datetime:
        ticks = min(max(self.integer("q"), 0), LATEST_TICKS)
        return EPOCH + timedelta(microseconds=ticks // 10)

    def guid(self) -> uuid.UUID:
        return uuid.UUID(bytes_le=self.raw(16))

    def status(self) -> StatusCode:
        return StatusCode(self.integer("I"))

    def node_id(self) -> NodeId:
        form = self.byte() & 0x3F
        if form == 0:
            return NodeId(self.byte())
        if form <= 2:
            namespace, number = self.unpack("BH" if form == 1 else "HI")
            return NodeId(number, namespace)
        namespace = self.integer("H")
        if form == 3:
            return NodeId(self.text(), namespace)
        return NodeId(self.guid() if form == 4 else self.blob(), namespace)

    def expanded_node_id(self) -> ExpandedNodeId:
        flags = self.data[self.at]
        node = self.node_id()
        uri = self.text() if flags & 0x80 else None
        return ExpandedNodeId(node, uri, self.integer("I") if flags & 0x40 else 0)

    def name(self) -> QualifiedName:
        namespace = self.integer("H")
        return QualifiedName(self.text(), namespace)

    def localized(self) -> LocalizedText:
        mask = self.byte()
        locale = self.text() if mask & 1 else ""
        return LocalizedText(self.text() if mask & 2 else "", locale)

    def extension_object(self) -> ExtensionObject:
        encoding, form = self.node_id(), self.byte()
        if form == 2:
            return ExtensionObject(encoding, self.xml())
        return ExtensionObject(encoding, self.blob() if form else None)

    def diagnostic_info(self) -> DiagnosticInfo:
        mask = self.byte()
        numbers = {name: self.integer("i") for name, bit in DIAGNOSTIC_BITS.items() if mask & bit}
        return DiagnosticInfo(
            **numbers,
            additional_info=self.text() if mask & 0x10 else None,
            inner_status=self.status() if mask & 0x20 else StatusCode(),
            inner=self.diagnostic_info() if mask & 0x40 else None,
        )
