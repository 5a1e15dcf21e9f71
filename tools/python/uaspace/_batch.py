"""Changing the model, all or nothing."""

from __future__ import annotations

import enum
import re
import types
import typing
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

from . import _core, errors
from ._binary import Decoder, Encoder
from ._codec import flatten
from ._data_types import (
    ANYTHING,
    ENUMERATION,
    SCALAR,
    STRUCTURE,
    UNION,
    WITH_OPTIONAL_FIELDS,
    DataType,
    Declared,
    with_members,
)
from ._nodes import NodeLike, attribute_named
from ._scope import HAS_MODELLING_RULE, Added, Name, Scope, TypeLike
from ._values import (
    NULL_ID,
    NodeClass,
    NodeId,
    QualifiedName,
    Type,
    data_value,
)
from ._waiting import Closeable, interruptibly
from .errors import StatusError

if TYPE_CHECKING:
    from ._space import Space

_FOLDER_TYPE, _PROPERTY_TYPE = NodeId(61), NodeId(68)
_DATA_VARIABLE_TYPE, _ANALOG_UNIT_TYPE, _BASE_OBJECT_TYPE = NodeId(63), NodeId(17497), NodeId(58)
_MANDATORY, _OPTIONAL, _OPTIONAL_PLACEHOLDER = NodeId(78), NodeId(80), NodeId(11508)
_ACCESS_LEVELS = [attribute_named(each)[0] for each in ("AccessLevel", "AccessLevelEx")]
_USUAL_ACCESS = 1 | 2 | 64  # read and write, also with a timestamp, which many clients always send


def _optional(annotation: Any) -> tuple[Any, bool]:
    """Takes `| None` off a type."""
    if typing.get_origin(annotation) in (types.UnionType, typing.Union):
        others = [each for each in typing.get_args(annotation) if each is not type(None)]
        if len(others) == 1:
            return others[0], True
    return annotation, False


class Batch(Scope, Closeable):
    """Changes that are committed as one at the end of a `with`, or not at all if it raises.

    Each call that adds a node gives its NodeId. Later items may name it by that, or by its path. A
    name given as text is in the namespace `namespace`, which starts as 1. Keywords that a call does
    not list are Attributes, such as description="Inlet pump" or access_level=1. A batch is for one
    thread at a time.
    """

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._held = _core.open(space._held, "batch", b"")

    def _do(self, operation: str, arguments: Encoder) -> Decoder:
        return Decoder(_core.request(self._held, operation, bytes(arguments)))

    def _attributes(self, attributes: Mapping[str, Any]) -> bytes:
        out = Encoder().pack("i", len(attributes))
        for name, value in attributes.items():
            number, declared = attribute_named(name)
            out.pack("I", number).raw(self._codec.encode(value, declared))
        return bytes(out)

    def _add_instance(
        self,
        parent: NodeLike,
        name: Name,
        id: NodeLike | None,
        type_id: NodeId,
        *,
        reference: NodeLike | None = None,
        optional: bool = False,
        versioned: bool = False,
        declared: Declared = ANYTHING,
        value: Any = None,
        attributes: Mapping[str, Any],
        children: Iterable[tuple[str, QualifiedName, bytes]] = (),
    ) -> NodeId:
        parent_id = self._id(parent)
        own, out = self._head(parent_id, name, id)
        is_in_type = self._is_in_type(parent_id)
        rule = _OPTIONAL if optional else _MANDATORY
        rule = _OPTIONAL_PLACEHOLDER if re.fullmatch("<.*>", str(name)) else rule
        out.node_id(parent_id)
        out.node_id(self._type_id(reference, NodeClass.ReferenceType) if reference else NULL_ID)
        out.node_id(type_id).node_id(rule if is_in_type else NULL_ID).pack("?", versioned)
        out.node_id(declared.data_type).raw(self._codec.encode(value, declared))
        children = list(children)
        out.raw(self._attributes(attributes)).pack("i", len(children))
        for path, child_name, encoded in children:
            out.text(path).name(child_name).raw(encoded)
        self._do("add_instance", out)
        self._added[own] = Added(declared, type_id, is_in_type)
        self._children[parent_id, str(name)] = own
        return own

    # Adding

    def add_folder(
        self, parent: NodeLike, name: Name, *, id: NodeLike | None = None, **attributes: Any
    ) -> NodeId:
        """Adds an Object of FolderType."""
        return self._add_instance(parent, name, id, _FOLDER_TYPE, attributes=attributes)

    def add_object(
        self,
        parent: NodeLike,
        name: Name,
        type: NodeLike = _BASE_OBJECT_TYPE,
        *,
        values: Mapping[str, Any] | None = None,
        include: Iterable[str] = (),
        placeholders: Mapping[str, Iterable[str]] | None = None,
        id: NodeLike | None = None,
        reference: NodeLike | None = None,
        optional: bool = False,
        versioned: bool = False,
        **attributes: Any,
    ) -> NodeId:
        """Adds an instance of a type, with all the Mandatory children that the type declares.

        `values` has first values by their paths, such as {"ParameterSet/Speed": 0}. `include` has
        the paths of Optional children to add, or "*" for all. `placeholders` has the names for each
        placeholder, such as {"<Valve>": ["V1", "V2"]}. `versioned` makes its changes raise Events.
        Below a type, the node is a declaration: Mandatory, unless it is `optional`.
        """
        type_id = self._type_id(type, NodeClass.ObjectType)
        unnamed = QualifiedName("")
        children = [
            (path, QualifiedName(each, self.namespace), b"\0")
            for path, names in (placeholders or {}).items()
            for each in ([names] if isinstance(names, str) else names)
        ]
        paths = [include] if isinstance(include, str) else include
        children += [(path, unnamed, b"\0") for path in paths if path not in (values or {})]
        for path, value in (values or {}).items():
            declared = self._declaration(type_id, path)
            children.append((path, unnamed, self._codec.encode(value, declared)))
        return self._add_instance(
            parent, name, id, type_id, reference=reference, optional=optional, versioned=versioned,
            attributes=attributes, children=children,
        )  # fmt: skip

    def add_variable(
        self,
        parent: NodeLike,
        name: Name,
        value: Any = None,
        data_type: TypeLike = None,
        *,
        unit: str | None = None,
        type: NodeLike | None = None,
        id: NodeLike | None = None,
        reference: NodeLike | None = None,
        optional: bool = False,
        **attributes: Any,
    ) -> NodeId:
        """Adds a Variable. Without a `data_type`, it has that of `value`: Double for a float, Int64
        for an int, and so on. A `unit`, such as "m³/h", gives it EngineeringUnits. Clients may
        write it, unless it has access_level=1."""
        declared = self._declared_by(value) if data_type is None else self._declared(data_type)
        if data_type is not None and declared.rank == SCALAR and (shape := flatten(value)[1]):
            declared = Declared(declared.data_type, len(shape))
        declared = Declared(declared.data_type, attributes.setdefault("value_rank", declared.rank))
        if not any(attribute_named(each)[0] in _ACCESS_LEVELS for each in attributes):
            attributes["access_level"] = _USUAL_ACCESS
        children = []
        if unit is not None:
            encoded = _core.request(None, "parse_unit", bytes(Encoder().text(unit)))
            children.append(("EngineeringUnits", QualifiedName(""), encoded))
        usual = _ANALOG_UNIT_TYPE if children else _DATA_VARIABLE_TYPE
        return self._add_instance(
            parent, name, id, self._type_id(type or usual, NodeClass.VariableType),
            reference=reference, optional=optional, declared=declared, value=value,
            attributes=attributes, children=children,
        )  # fmt: skip

    def add_property(
        self,
        parent: NodeLike,
        name: Name,
        value: Any = None,
        data_type: TypeLike = None,
        **more: Any,
    ) -> NodeId:
        """As add_variable(), for a Property."""
        return self.add_variable(parent, name, value, data_type, type=_PROPERTY_TYPE, **more)

    def add_method(
        self,
        parent: NodeLike,
        name: Name,
        inputs: Mapping[str, TypeLike] | None = None,
        outputs: Mapping[str, TypeLike] | None = None,
        *,
        id: NodeLike | None = None,
    ) -> NodeId:
        """Adds a Method, with arguments such as {"speed": float}. Space.method() serves it."""
        parent_id = self._id(parent)
        own, out = self._head(parent_id, name, id)
        out.node_id(parent_id)
        for arguments in (inputs or {}, outputs or {}):
            out.pack("i", len(arguments))
            for argument, kind in arguments.items():
                data_type, rank = self._declared(kind)
                out.text(argument).node_id(data_type).pack("i", rank)
        self._do("add_method", out)
        self._added[own] = Added()
        self._children[parent_id, str(name)] = own
        if self._is_in_type(parent_id):
            given = [("InputArguments", inputs), ("OutputArguments", outputs)]
            for node in (own, *(self._child_id(own, each) for each, has_any in given if has_any)):
                self.add_reference(node, HAS_MODELLING_RULE, _MANDATORY)
        return own

    def add_object_type(
        self,
        name: Name,
        supertype: NodeLike = _BASE_OBJECT_TYPE,
        *,
        id: NodeLike | None = None,
        **attributes: Any,
    ) -> NodeId:
        """Adds an ObjectType, or with the `supertype` "BaseEventType", an EventType. What you add
        below it, each instance gets."""
        parent = self._type_id(supertype, NodeClass.ObjectType)
        own, out = self._head(NULL_ID, name, id)
        out.node_id(parent).pack("I", NodeClass.ObjectType).raw(self._attributes(attributes))
        self._do("add_node", out)
        self._added[own] = Added(type=parent, is_in_type=True)
        self._types[str(name)] = self._children[parent, str(name)] = own
        return own

    def _add_data_type(
        self, name: Name, id: NodeLike | None, supertype: NodeId, kind: int, fields: list[Encoder]
    ) -> NodeId:
        own, out = self._head(NULL_ID, name, id)
        out.node_id(supertype).pack("Ii", kind, len(fields)).raw(b"".join(map(bytes, fields)))
        self._do("add_data_type", out)
        self._added[own] = Added()
        self._types[str(name)] = own
        return own

    def add_enumeration(
        self,
        name: Name | type[enum.Enum],
        members: Mapping[str, int] | Iterable[str] = (),
        *,
        id: NodeLike | None = None,
    ) -> NodeId:
        """Adds an enumeration: an Enum class, or a name with members that count from 0 or have
        numbers of their own."""
        if isinstance(name, type):
            members = {key: each.value for key, each in name.__members__.items()}
            name = name.__name__
        if not isinstance(members, Mapping):
            members = {member: number for number, member in enumerate(members)}
        fields = [
            Encoder().text(member).node_id(NULL_ID).pack("iq?", SCALAR, number, False)
            for member, number in members.items()
        ]
        own = self._add_data_type(name, id, NULL_ID, ENUMERATION, fields)
        self._codec.added[own] = with_members(own, str(name), Type.Int32, dict(members))
        return own

    def add_structure(
        self,
        name: Name | type,
        fields: Mapping[str, TypeLike] | None = None,
        *,
        supertype: NodeLike | None = None,
        union: bool = False,
        id: NodeLike | None = None,
    ) -> NodeId:
        """Adds a structure: a dataclass, or a name with fields such as {"X": float}. A field whose
        type is `... | None` is optional. Values of it can be made once the batch is committed."""
        if isinstance(name, type):
            name, fields = name.__name__, typing.get_type_hints(name)
        encoded, kind = [], UNION if union else STRUCTURE
        for field, annotation in (fields or {}).items():
            annotation, is_optional = _optional(annotation)
            is_optional &= not union
            kind = WITH_OPTIONAL_FIELDS if is_optional else kind
            data_type, rank = self._declared(annotation)
            encoded.append(
                Encoder().text(field).node_id(data_type).pack("iq?", rank, 0, is_optional)
            )
        base = self._type_id(supertype, NodeClass.DataType) if supertype else NULL_ID
        own = self._add_data_type(name, id, base, kind, encoded)
        self._codec.added[own] = DataType(own, str(name), Type.ExtensionObject)
        return own

    def add_namespace(self, uri: str) -> int:
        """The index of a namespace, which is added if it is new. Assign it to `namespace`."""
        return self._do("add_namespace", Encoder().text(uri)).integer("H")

    # Changing and deleting

    def _change_reference(self, add: bool, source: NodeLike, type: NodeLike, to: NodeLike) -> None:
        out = Encoder().pack("?", add).node_id(self._id(source))
        out.node_id(self._type_id(type, NodeClass.ReferenceType)).node_id(self._id(to))
        self._do("change_reference", out)

    def add_reference(self, source: NodeLike, type: NodeLike, target: NodeLike) -> None:
        """Adds a Reference of a type such as "Organizes"."""
        self._change_reference(True, source, type, target)

    def delete_reference(self, source: NodeLike, type: NodeLike, target: NodeLike) -> None:
        """Deletes a Reference."""
        self._change_reference(False, source, type, target)

    def delete(self, node: NodeLike) -> None:
        """Deletes a node, the nodes that it owns, and all References to and from them."""
        self._do("delete_node", Encoder().node_id(self._id(node)))

    def set(self, node: NodeLike, **attributes: Any) -> None:
        """Sets Attributes: set(pump, display_name="Inlet pump")."""
        own, settings, values = self._id(node), [], []
        retyped = None
        for name, value in attributes.items():
            number, declared = attribute_named(name)
            if number == attribute_named("Value")[0]:
                values.append(data_value(value, None, None))
                continue
            if number == attribute_named("DataType")[0]:
                value = self._declared(value).data_type
                retyped = Declared(value)
            out = Encoder().node_id(own).pack("I", number).raw(self._codec.encode(value, declared))
            settings.append(("set_attribute", out))
        for value in values:
            encoded = self._codec.encode_data_value(value, retyped or self._declared_of(own))
            settings.append(("set_value", Encoder().node_id(own).raw(encoded)))
        for setting in settings:  # only once all of them are known to fit
            self._do(*setting)
        if retyped:
            added = self._added.setdefault(own, Added(is_in_type=self._is_in_type(own)))
            added.declared = retyped

    def _declared_of(self, node: NodeId) -> Declared:
        declared = self._added[node].declared if node in self._added else ANYTHING
        if declared == ANYTHING and node in self.space:
            return self.space._variable(node)[1]
        return declared

    def write(
        self,
        node: NodeLike,
        value: Any,
        status: int | str | None = None,
        source_time: datetime | None = None,
    ) -> None:
        """As Space.write(), but the value appears together with the rest of the batch."""
        own = self._id(node)
        declared = self._declared_of(own)
        encoded = self._codec.encode_data_value(data_value(value, status, source_time), declared)
        self._do("set_value", Encoder().node_id(own).raw(encoded))

    def require_version(self, node: NodeLike, version: int) -> None:
        """Lets the commit fail with BadInvalidState unless the node still has that `version`, which
        its NodeInfo gave."""
        self._do("require_version", Encoder().node_id(self._id(node)).pack("Q", version))

    # Ending

    def check(self) -> list[StatusError]:
        """Tries the batch without changing anything, and gives the error of each failing item."""
        found = Decoder(interruptibly(_core.request, self._held, "check_batch", b""))
        failures = []
        while found:
            failures.append(errors.error_for(found.integer("I"), found.text()))
        return failures

    def commit(self) -> int:
        """Applies all the changes or none, and gives the commit's number. It empties the batch."""
        number = Decoder(interruptibly(_core.request, self._held, "commit", b"")).integer("Q")
        self._forget()
        return number

    def __exit__(self, *exception: object) -> None:
        try:
            if exception[0] is None and not (self.closed and not self.space.closed):
                self.commit()
        finally:
            self.close()

    def __repr__(self) -> str:
        try:
            size = f"of {self._do('batch_size', Encoder()).integer('Q')} items "
        except StatusError:
            size = ""
        return self._repr(f"{size}for {self.space.name!r}")
