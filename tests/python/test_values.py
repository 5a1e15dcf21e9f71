"""Python's values go into a space and come back, or are refused."""

import dataclasses
import enum
import math
import pickle
import struct
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uaspace
from uaspace import DataValue, NodeId, StatusCode, Type, Variant, errors


def integers(bits, signed):
    return st.integers(-(2 ** (bits - 1)) * signed, 2 ** (bits - signed) - 1)


INTEGERS = {
    Type(2 + 2 * step + (not signed)): (8 << step, signed)
    for step in range(4)
    for signed in (True, False)
}
text = st.text(max_size=20)
indexes = integers(16, False)
times = st.datetimes(
    datetime(1601, 1, 3), datetime(9999, 12, 29), timezones=st.just(timezone(timedelta(hours=-7)))
)
statuses = integers(32, False).map(StatusCode)
node_ids = st.builds(NodeId, integers(32, False) | text | st.uuids() | st.binary(), indexes)
positions = st.none() | integers(32, True)


def diagnostics(inner):
    numbers = [positions] * 4
    return st.builds(uaspace.DiagnosticInfo, *numbers, st.none() | text, statuses, inner)


VALUES = {
    Type.Boolean: st.booleans(),
    **{each: integers(*shape) for each, shape in INTEGERS.items()},
    Type.Float: st.floats(width=32, allow_nan=False),
    Type.Double: st.floats(allow_nan=False),
    Type.String: text,
    Type.DateTime: times,
    Type.Guid: st.uuids(),
    Type.ByteString: st.binary(),
    Type.XmlElement: text.map(uaspace.XmlElement),
    Type.NodeId: node_ids,
    Type.ExpandedNodeId: st.builds(uaspace.ExpandedNodeId, node_ids, st.none(), integers(32, False))
    | st.builds(uaspace.ExpandedNodeId, st.builds(NodeId, text), st.just("urn:other")),
    Type.StatusCode: statuses,
    Type.QualifiedName: st.builds(uaspace.QualifiedName, text, indexes),
    Type.LocalizedText: st.builds(uaspace.LocalizedText, text, st.sampled_from(["", "de"])),
    Type.ExtensionObject: st.builds(
        uaspace.ExtensionObject, st.just(NodeId("Unknown", 1)), st.binary()
    ),
    Type.DataValue: st.builds(DataValue, text | st.booleans(), statuses, st.none() | times, times),
    Type.Variant: st.none() | text | integers(64, True) | st.booleans() | st.uuids(),
    Type.DiagnosticInfo: diagnostics(st.none() | diagnostics(st.none())),
}


def test_every_built_in_type_has_a_round_trip():
    assert set(VALUES) == set(Type) - {Type.Null}


@pytest.mark.parametrize("kind", VALUES, ids=lambda kind: kind.name)
def test_scalars_arrays_and_matrices_come_back(variable, kind):
    node, element = variable(None, kind, value_rank=-2), VALUES[kind]
    rows = st.lists(element, min_size=2, max_size=2)

    @given(element, st.lists(element, max_size=3), st.lists(rows, min_size=1, max_size=2))
    def round_trip(scalar, array, matrix):
        for value in (array, matrix, scalar):
            node.write(DataValue(value) if kind == Type.DataValue else value)
            assert node.value == value
        assert type(node.value) is type(scalar)

    round_trip()


@pytest.mark.parametrize("kind", INTEGERS, ids=lambda kind: kind.name)
def test_an_integer_type_takes_exactly_its_range_by_every_way_of_writing(space, variable, kind):
    bits, signed = INTEGERS[kind]
    least, most = -(2 ** (bits - 1)) * signed, 2 ** (bits - signed) - 1
    node = variable(0, kind)
    group = space.group([node])
    for write in (node.write, lambda each: node.write(each, "Good"), lambda x: group.write([x])):
        for number in (least, most, 7.0):
            write(number)
            assert (node.value, type(node.value)) == (number, int)
        for number in (least - 1, most + 1, 0.5, math.nan, math.inf, 1e30):
            with pytest.raises(errors.BadOutOfRange):
                write(number)
            assert node.value == 7


def test_a_float_is_rounded_but_never_overflows_and_an_int_is_never_rounded(variable):
    node = variable(0, "Float")
    for status in (None, "Good"):
        node.write(0.1, status)
        assert node.value == struct.unpack("f", struct.pack("f", 0.1))[0]
        node.write(math.nan, status)
        assert math.isnan(node.value)
        for number in (1e39, 2**24 + 1, 10**400):
            with pytest.raises(ValueError, match="does not fit the type Float"):
                node.write(number, status)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("Double", "1"),
        ("Double", True),
        ("Double", [1.0]),
        ("Double[][]", [[1.0], [2.0, 3.0]]),
        ("Boolean", "false"),
        ("String", 1),
        ("String", b"bytes"),
        ("String", "\ud800"),
        ("ByteString", "text"),
        ("DateTime", datetime(2020, 1, 1)),
        ("BaseDataType", object()),
        ("Range", 1.0),
    ],
    ids=ascii,
)
def test_a_value_of_another_kind_is_refused(variable, kind, value):
    with pytest.raises(errors.BadTypeMismatch):
        variable(None, kind).write(value)


def test_numpy_values_and_open_data_types(variable):
    node = variable(None, "UInt16[][]")
    for dtype in ("uint16", "float64", ">i4"):
        node.write(np.arange(6, dtype=dtype).reshape(2, 3).T)
        assert node.value == [[0, 3], [1, 4], [2, 5]]
    node = variable(None, "UInteger")
    for value in (np.int8(3), Variant(3, Type.Byte), 3):
        node.write(value)
        assert node.value == 3
    node = variable(None, "Byte[]")
    node.write(b"\1\2")
    assert node.value == [1, 2]


def test_a_bad_value_cannot_pass_for_a_good_one(pump):
    speed, then = pump / "Speed", datetime(2020, 1, 2, tzinfo=UTC)
    speed.write(3, "BadSensorFailure", then)
    read = speed.read()
    assert (read.status.name, read.source_time, read.value_or(-1)) == ("BadSensorFailure", then, -1)
    assert "no usable value" in repr(read)
    with pytest.raises(errors.BadSensorFailure):
        _ = speed.value
    with pytest.raises(TypeError):
        bool(read)
    speed.write(DataValue(4, StatusCode("UncertainLastUsableValue")))
    assert (speed.value, speed.read().is_good) == (4, False)


def test_an_error_has_the_status_and_the_message_of_the_library(space):
    with pytest.raises(errors.BadNoMatch, match=r"^BadNoMatch: .*Nowhere") as caught:
        space.read("/Objects/Nowhere")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), copy.status) == (caught.type, str(caught.value), 0x806F0000)
    assert isinstance(copy, LookupError)
    assert not hasattr(errors, "BadIdea")


class Mode(enum.Enum):
    Off = 0
    Auto = 5


@dataclasses.dataclass
class Point:
    X: float
    Mode: Mode


def test_enumerations_and_structures_have_names(space, pump, variable):
    with space.batch() as batch:
        batch.add_enumeration(Mode)
        batch.add_structure(Point)
        batch.add_structure("Route", {"Points": list[Point], "Note": str | None})
        batch.add_structure("Either", {"A": int, "B": str}, union=True)
        batch.add_variable(pump, "Mode", Mode.Auto)
    mode = pump / "Mode"
    assert (mode.value, mode.value.name) == (5, "Auto")
    assert pickle.loads(pickle.dumps(mode.value)) is mode.value
    mode.write("Off")
    assert mode.value.name == "Off"
    for wrong in ("Manual", 3):
        with pytest.raises(errors.BadOutOfRange):
            mode.write(wrong)

    node = variable({"Points": [Point(1, Mode.Auto), {"X": 2, "Mode": "Off"}]}, "Route")
    route = node.value
    assert repr(route.Points[0]) == "Point(X=1.0, Mode=<Mode.Auto: 5>)"
    assert route.Note is None
    route.Note, route.Points[1].X = "short", 7
    node.write(route)
    assert node.value == route == pickle.loads(pickle.dumps(route))
    with pytest.raises(errors.BadNoMatch):
        node.write({"Pints": []})
    with pytest.raises(errors.BadTypeMismatch, match="field Points: field X"):
        node.write({"Points": [{"X": "one"}]})
    assert dict(variable({"B": "b"}, "Either").value) == {"A": None, "B": "b"}


def test_the_structures_and_bits_of_the_standard(variable):
    assert variable({"Low": 0, "High": 10}, "Range").value.High == 10
    assert variable(3, "AccessLevelType").value.name == "CurrentRead|CurrentWrite"
    assert str(variable(Decimal("-12.50")).value) == "-12.50"
    assert str((variable(1.0, unit="m3/h") / "EngineeringUnits").value.DisplayName) == "m³/h"


def test_a_matrix_has_up_to_32_dimensions(variable):
    node, matrix = variable(None, "Int32", value_rank=-2), 1
    for _ in range(32):
        matrix = [matrix]
    node.write(matrix)
    assert node.value == matrix
    with pytest.raises(errors.BadTypeMismatch, match="32 dimensions"):
        node.write([matrix])


def test_a_part_of_an_array(space, variable):
    node = variable([1, 2, 3, 4])
    space.write(node, [8, 9], index_range="1:2")
    assert space.read(node, index_range="2:3").value == [9, 4]


def test_a_node_follows_a_change_of_its_data_type(space, variable):
    node = variable(1, "Byte")
    group = space.group([node])
    with space.batch() as batch:
        batch.set(node, value=2, data_type="Double")
    node.write(3)
    assert repr(node.value) == "3.0"
    group.write([1000.5])
    assert node.value == 1000.5
