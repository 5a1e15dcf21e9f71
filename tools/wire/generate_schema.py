"""Writes the C structs of the services, and the tables that codec.c reads, from Opc.Ua.Types.bsd.

ReadValueId becomes the struct ua_read_value_id and the table ua_read_value_id_type. An array field
`nodes` comes with `nodes_count`. Requests and responses lack their header, which request.c handles.
"""

import argparse
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

SCHEMA = "{http://opcfoundation.org/BinarySchema/}"

SERVICES = """
    OpenSecureChannel CloseSecureChannel GetEndpoints FindServers
    CreateSession ActivateSession CloseSession Cancel
    Read Write Browse BrowseNext TranslateBrowsePathsToNodeIds RegisterNodes UnregisterNodes Call
    AddNodes DeleteNodes AddReferences DeleteReferences
    CreateSubscription ModifySubscription SetPublishingMode DeleteSubscriptions
    TransferSubscriptions Publish Republish
    CreateMonitoredItems ModifyMonitoredItems SetMonitoringMode SetTriggering DeleteMonitoredItems
""".split()

# What travels in an ExtensionObject or a mask, and so is not reached from a service's fields.
OTHER_TYPES = """
    RequestHeader ResponseHeader ServiceFault
    AnonymousIdentityToken UserNameIdentityToken X509IdentityToken
    ObjectAttributes VariableAttributes MethodAttributes ObjectTypeAttributes VariableTypeAttributes
    ReferenceTypeAttributes DataTypeAttributes ViewAttributes GenericAttributes NodeAttributesMask
    DataChangeFilter DeadbandType Range EventFilter EventFilterResult ElementOperand LiteralOperand
    DataChangeNotification EventNotificationList StatusChangeNotification BrowseResultMask
    ServerStatusDataType ServerDiagnosticsSummaryDataType TimeZoneDataType
    SessionDiagnosticsDataType SessionSecurityDiagnosticsDataType SubscriptionDiagnosticsDataType
    IdentityMappingRuleType EndpointType RedundancySupport
""".split()

# The C type of each built-in type, and the fewest bytes that it takes on the wire.
BUILT_IN = {
    "Boolean": ("bool", 1),
    "Byte": ("uint8_t", 1),
    "Int16": ("int16_t", 2),
    "UInt16": ("uint16_t", 2),
    "Int32": ("int32_t", 4),
    "UInt32": ("uint32_t", 4),
    "Double": ("double", 8),
    "String": ("uas_string", 4),
    "DateTime": ("uas_date_time", 8),
    "ByteString": ("uas_string", 4),
    "NodeId": ("uas_node_id", 2),
    "ExpandedNodeId": ("uas_expanded_node_id", 2),
    "StatusCode": ("uas_status", 4),
    "QualifiedName": ("uas_qualified_name", 6),
    "LocalizedText": ("uas_localized_text", 1),
    "ExtensionObject": ("uas_extension_object", 3),
    "DataValue": ("uas_data_value", 1),
    "Variant": ("uas_variant", 1),
    "DiagnosticInfo": ("uas_diagnostic_info", 1),
}


def snake(name: str) -> str:
    name = re.sub(r"U(?=Int\d)", "u", name).replace("uInt", "Uint")
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name).lower()


@dataclass
class Field:
    name: str
    type: str
    is_array: bool

    def declaration(self) -> str:
        c_type = BUILT_IN[self.type][0] if self.type in BUILT_IN else f"ua_{snake(self.type)}"
        if self.is_array:
            return f"    {c_type} *{self.name};\n    uint32_t {self.name}_count;"
        return f"    {c_type} {self.name};"

    def row(self, owner: str) -> str:
        if self.type in BUILT_IN:
            kind = f".built_in = UAS_TYPE_{snake(self.type).upper()}"
        else:
            kind = f".structure = &ua_{snake(self.type)}_type"
        row = f"{kind}, .offset = offsetof({owner}, {self.name})"
        if self.is_array:
            row += f", .count_offset = offsetof({owner}, {self.name}_count)"
        return f"    {{{row}}},"


class Generator:
    """Emits each type once, after the types of its fields."""

    def __init__(self, schema: Path) -> None:
        root = ElementTree.parse(schema).getroot()
        self.types = {node.attrib["Name"]: node for node in root if "Name" in node.attrib}
        self.wire_sizes = {name: size for name, (_, size) in BUILT_IN.items()}
        self.enumerations: set[str] = set()
        self.structures: list[str] = []
        self.header: list[str] = []
        self.source: list[str] = []

    def add(self, name: str) -> str:
        """Returns the type that carries `name` on the wire."""
        if name not in self.wire_sizes and name not in self.enumerations:
            if self.types[name].tag == SCHEMA + "EnumeratedType":
                self.add_enumeration(name)
            else:
                self.add_structure(name)
        return "UInt32" if name in self.enumerations else name

    def add_enumeration(self, name: str) -> None:
        self.enumerations.add(name)
        self.header.append("enum {")
        for value in self.types[name].iterfind(SCHEMA + "EnumeratedValue"):
            constant = f"UA_{snake(name)}_{snake(value.attrib['Name'])}".upper()
            self.header.append(f"    {constant} = {value.attrib['Value']},")
        self.header.append("};\n")

    def fields_of(self, name: str) -> list[Field]:
        nodes = self.types[name].findall(SCHEMA + "Field")
        left_out = {node.get("LengthField") for node in nodes} | {"RequestHeader", "ResponseHeader"}
        return [
            Field(
                snake(node.attrib["Name"]),
                self.add(node.attrib["TypeName"].split(":")[1]),
                "LengthField" in node.attrib,
            )
            for node in nodes
            if node.attrib["Name"] not in left_out
        ]

    def add_structure(self, name: str) -> None:
        fields = self.fields_of(name)
        c_name = f"ua_{snake(name)}"
        self.wire_sizes[name] = sum(4 if f.is_array else self.wire_sizes[f.type] for f in fields)
        self.structures.append(c_name)
        self.header += [
            f"typedef struct {c_name} {{",
            *([field.declaration() for field in fields] or ["    char nothing;"]),
            f"}} {c_name};",
            f"extern const codec_type {c_name}_type;\n",
        ]
        if fields:
            rows = [field.row(c_name) for field in fields]
            self.source += [f"static const codec_field {c_name}_fields[] = {{", *rows, "};"]
        self.source += [
            f"const codec_type {c_name}_type = {{",
            f'    .name = "{name}",',
            f"    .encoding = UAS_ID_{name}_Encoding_DefaultBinary,",
            f"    .size = sizeof({c_name}),",
            f"    .least_wire_size = {self.wire_sizes[name]},",
            f"    .fields = {c_name + '_fields' if fields else 'NULL'},",
            f"    .field_count = {len(fields)},",
            "};\n",
        ]

    def write(self, folder: Path) -> None:
        notice = "/* Generated by tools/wire/generate_schema.py. */"
        header = [
            notice,
            "#ifndef UASPACE_SERVER_SCHEMA_H",
            "#define UASPACE_SERVER_SCHEMA_H\n",
            '#include "tools/wire/codec.h"\n',
            *self.header,
            f"extern const codec_type *const ua_all_types[{len(self.structures)}];\n",
            "#endif",
        ]
        source = [
            notice,
            '#include "tools/wire/schema.h"\n',
            "#include <uaspace/node_ids.h>\n",
            *self.source,
            "const codec_type *const ua_all_types[] = {",
            *(f"    &{name}_type," for name in self.structures),
            "};",
        ]
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "schema.h").write_text("\n".join(header) + "\n", "utf-8")
        (folder / "schema.c").write_text("\n".join(source) + "\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schema", type=Path)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    generator = Generator(arguments.schema)
    for name in [s + part for s in SERVICES for part in ("Request", "Response")] + OTHER_TYPES:
        generator.add(name)
    generator.write(arguments.output)


if __name__ == "__main__":
    main()
