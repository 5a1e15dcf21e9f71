"""The values that Python has no type of its own for."""

from __future__ import annotations

import base64
import enum
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from .errors import StatusCode, error_for

GOOD = StatusCode(0)


class Type(enum.IntEnum):
    """The built-in types. Each number is also that of its DataType in namespace 0."""

    Null = 0
    Boolean = 1
    SByte = 2
    Byte = 3
    Int16 = 4
    UInt16 = 5
    Int32 = 6
    UInt32 = 7
    Int64 = 8
    UInt64 = 9
    Float = 10
    Double = 11
    String = 12
    DateTime = 13
    Guid = 14
    ByteString = 15
    XmlElement = 16
    NodeId = 17
    ExpandedNodeId = 18
    StatusCode = 19
    QualifiedName = 20
    LocalizedText = 21
    ExtensionObject = 22
    DataValue = 23
    Variant = 24
    DiagnosticInfo = 25


class NodeClass(enum.IntFlag):
    """The NodeClasses. Join them with | to browse for several."""

    Object = 1
    Variable = 2
    Method = 4
    ObjectType = 8
    VariableType = 16
    ReferenceType = 32
    DataType = 64
    View = 128


@dataclass(frozen=True, slots=True, repr=False)
class NodeId:
    """A NodeId. str() gives its text, such as "ns=1;s=Pump1", which every call takes too."""

    identifier: int | str | uuid.UUID | bytes = 0
    namespace: int = 0

    def __str__(self) -> str:
        prefix = f"ns={self.namespace};" if self.namespace else ""
        if isinstance(self.identifier, bytes):
            return f"{prefix}b={base64.b64encode(self.identifier).decode()}"
        if isinstance(self.identifier, uuid.UUID):
            return f"{prefix}g={self.identifier}"
        return f"{prefix}{'s' if isinstance(self.identifier, str) else 'i'}={self.identifier}"

    def __repr__(self) -> str:
        namespace = f", {self.namespace}" if self.namespace else ""
        return f"NodeId({self.identifier!r}{namespace})"


NULL_ID = NodeId()


@dataclass(frozen=True, slots=True)
class ExpandedNodeId:
    """A NodeId that may name its namespace by URI, and may be on another server."""

    id: NodeId
    namespace_uri: str | None = None
    server_index: int = 0


@dataclass(frozen=True, slots=True)
class QualifiedName:
    """A name and the index of its namespace. str() gives the name alone."""

    name: str
    namespace: int = 0

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True)
class LocalizedText:
    """A text and its locale, such as "de". str() gives the text alone."""

    text: str
    locale: str = ""

    def __str__(self) -> str:
        return self.text


class XmlElement(str):
    """Text that is an XmlElement, not a String."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"XmlElement({str(self)!r})"


@dataclass(frozen=True, slots=True)
class ExtensionObject:
    """An encoded structure for which the space has no definition."""

    encoding: NodeId
    body: bytes | XmlElement | None = None


@dataclass(frozen=True, slots=True)
class DiagnosticInfo:
    """A DiagnosticInfo. Its four numbers are positions in a table of strings."""

    symbolic_id: int | None = None
    namespace_uri: int | None = None
    locale: int | None = None
    localized_text: int | None = None
    additional_info: str | None = None
    inner_status: StatusCode = GOOD
    inner: DiagnosticInfo | None = None


@dataclass(frozen=True, slots=True)
class Variant:
    """A value with its built-in type, for where the DataType leaves that open:
    Variant(7, Type.UInt16)."""

    value: Any
    type: Type


class Structure:
    """A structure or union. Its fields are attributes, and items for names that are no
    identifiers; dict() gives them all. An absent field is None.

    It is a copy: change it, then write it back.
    """

    __slots__ = ("_data_type", "_fields", "_name")
    _data_type: NodeId
    _fields: dict[str, Any]
    _name: str

    def __init__(self, data_type: NodeId, name: str, fields: Mapping[str, Any]) -> None:
        object.__setattr__(self, "_data_type", data_type)
        object.__setattr__(self, "_name", name)
        object.__setattr__(self, "_fields", dict(fields))

    def __getattr__(self, name: str) -> Any:
        if name in Structure.__slots__ or name not in self._fields:
            raise AttributeError(f"this structure has no field {name!r}")
        return self._fields[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._fields:
            raise AttributeError(f"{self._name} has no field {name!r}")
        self._fields[name] = value

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __setitem__(self, name: str, value: Any) -> None:
        if name not in self._fields:
            raise KeyError(name)
        self._fields[name] = value

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(self._fields.items())

    def __dir__(self) -> list[str]:
        return list(self._fields)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Structure):
            return NotImplemented
        return (self._data_type, self._fields) == (other._data_type, other._fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return Structure, (self._data_type, self._name, self._fields)

    def __repr__(self) -> str:
        return f"{self._name}({', '.join(f'{name}={value!r}' for name, value in self)})"


@dataclass(frozen=True, slots=True, repr=False)
class DataValue:
    """A value with its quality and times. `value` raises if the status is Bad, so that such a value
    cannot pass for a good one; `raw` has whatever came with the status."""

    raw: Any = None
    status: StatusCode = GOOD
    source_time: datetime | None = None
    server_time: datetime | None = None

    def __post_init__(self) -> None:
        if type(self.status) is not StatusCode:
            object.__setattr__(self, "status", StatusCode(self.status))

    @property
    def value(self) -> Any:
        """The value, if it is Good or Uncertain. Otherwise this raises the status."""
        if self.status.is_bad:
            raise error_for(self.status, "the value is Bad; see `status`, or use value_or()")
        return self.raw

    @property
    def is_good(self) -> bool:
        """Whether the status is neither Uncertain nor Bad."""
        return self.status.is_good

    def value_or(self, default: Any) -> Any:
        """The value, or `default` if it is Bad."""
        return default if self.status.is_bad else self.raw

    def __bool__(self) -> bool:
        raise TypeError("a DataValue is neither true nor false: use `value` or `is_good`")

    def __repr__(self) -> str:
        shown = "no usable value" if self.status.is_bad else repr(self.raw)
        time = f" at {self.source_time.isoformat()}" if self.source_time else ""
        return f"<DataValue {shown}, {self.status}{time}>"


def data_value(value: Any, status: int | str | None, source_time: datetime | None) -> DataValue:
    """What the arguments of a write amount to."""
    whole = value if isinstance(value, DataValue) else DataValue(value)
    if status is not None:
        whole = replace(whole, status=StatusCode(status))
    return whole if source_time is None else replace(whole, source_time=source_time)
