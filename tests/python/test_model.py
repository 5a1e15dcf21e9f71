"""Spaces, batches, snapshots, browsing, and many values at once."""

import array
import threading
from datetime import UTC, datetime

import numpy as np
import pytest

import uaspace
from uaspace import NodeClass, NodeId, errors


def test_a_space_is_created_loaded_saved_and_restored(tmp_path):
    path, data = tmp_path / "space", tmp_path / "data"
    with uaspace.create(path, data_dir=data) as space:
        assert space.load("DI").commit == space.commit
        assert space.load("DI").commit is None
        with pytest.raises(errors.BadNotFound, match="NoSuchModel"):
            space.load("NoSuchModel")
        with pytest.raises(errors.BadAlreadyExists):
            uaspace.create(path)
        assert b"DeviceSet" in space.export("http://opcfoundation.org/UA/DI/")
        space.checkpoint()
    uaspace.destroy(path)
    uaspace.destroy(path, missing_ok=True)
    with pytest.raises(errors.BadNotFound):
        uaspace.attach(path)
    with uaspace.create(path, data_dir=data) as space:
        assert "/Objects/DeviceSet" in space


def test_a_read_only_attachment_changes_nothing(name, pump):
    assert name in uaspace.spaces()
    with uaspace.attach(name, read_only=True) as other, pytest.raises(errors.BadNotWritable):
        other.write(pump / "Speed", 1.0)


def test_a_tag_list_is_imported_or_refused_with_its_rows(space, pump, tmp_path):
    tags = tmp_path / "tags.csv"
    tags.write_text("Name,DataType,Value\nLevel,Double,2.5\n")
    assert space.import_tags(tags, pump, dry_run=True).commit is None
    assert [step.action for step in space.import_tags(tags, pump).steps] == ["add"]
    assert (pump / "Level").value == 2.5
    with pytest.raises(uaspace.StatusError) as caught:
        space.import_tags(b"Name,DataType\nA,Flaot\nB,Double\nC,Nothing\n", pump)
    assert [place.split(",")[0] for place in caught.value.failures] == ["row 2", "row 4"]


def test_a_batch_is_all_or_nothing(space, pump):
    before = space.commit
    with pytest.raises(ZeroDivisionError), space.batch() as batch:
        batch.add_variable(pump, "Lost", 1)
        _ = 1 / 0
    with pytest.raises(errors.BadNodeIdExists), space.batch() as batch:
        batch.add_variable(pump, "Lost", 1)
        batch.add_variable(pump, "Speed", 1)
        assert [type(each) for each in batch.check()] == [errors.BadNodeIdExists]
    with pytest.raises(errors.BadInvalidState), space.batch() as batch:
        batch.require_version(pump, pump.info.version + 1)
        batch.delete(pump)
    assert space.commit == before


def test_a_batch_names_what_it_adds_by_path(space, pump):
    with space.batch() as batch:
        batch.namespace = batch.add_namespace("urn:test:paths")
        batch.add_folder("/Objects", "In/Out", description="both ways")
        batch.add_variable("/Objects/In&/Out", "Count", 1, "UInt16")
        batch.write("/Objects/In&/Out/Count", 2)
        batch.add_reference("/Objects/In&/Out", "Organizes", pump)
    folder = space["/Objects"] / "In/Out"
    assert folder.id == NodeId("In/Out", space.namespaces.index("urn:test:paths"))
    assert str(folder.read("Description").value) == "both ways"
    assert space.read("nsu=urn:test:paths;s=In/Out.Count").value == 2
    assert folder.children(NodeClass.Object) == [pump]
    assert pump / "Speed" in list(space.walk(folder, NodeClass.Variable))
    above = space.browse(pump, "Organizes", direction="inverse")
    assert {str(each.browse_name) for each in above} == {"Objects", "In/Out"}
    with space.batch() as batch:
        batch.delete_reference(folder, "Organizes", pump)
    assert folder.children(NodeClass.Object) == []


def test_namesakes_below_numbered_nodes_get_node_ids_of_their_own(space, pump):
    with space.batch() as batch:
        first, second = (batch.add_folder(pump, f"Line{n}", id=NodeId(n, 1)) for n in (1, 2))
    with space.batch() as batch:
        made = [batch.add_variable(line, "Rate", 0.0) for line in (first, second)]
    assert made == [NodeId("Rate", 1), NodeId("Line2.Rate", 1)]


def test_instances_get_what_their_type_declares(space, pump):
    with space.batch() as batch:
        kind = batch.add_object_type("ValveType")
        batch.add_variable(kind, "Position", 0, "Float")
        batch.add_property(kind, "Serial", "", optional=True)
        batch.add_variable(kind, "<Sensor>", 0.0)
        batch.add_variable(batch.add_object(kind, "Motor"), "Amps", 0, "Float")
        batch.add_method(kind, "Open", {"by": float})
        batch.add_object(pump, "Inlet", "ValveType", values={"Position": 50})
    with space.batch() as batch:
        batch.add_object(
            pump, "Outlet", "ValveType", include=["Serial"], placeholders={"<Sensor>": ["T1", "T2"]}
        )
        batch.write(f"/Objects/{pump.name}/Outlet/Position", 25)
        batch.write(f"/Objects/{pump.name}/Outlet/Motor/Amps", 2)
    assert (pump / "Outlet" / "Motor" / "Amps").value == 2
    assert {each.name for each in (pump / "Inlet").children()} == {"Position", "Motor", "Open"}
    assert {each.name for each in (pump / "Outlet").children()} > {"Serial", "T1", "T2"}
    assert [(pump / each / "Position").value for each in ("Inlet", "Outlet")] == [50, 25]
    assert (pump / "Inlet").info.type_definition == space.find_type("ValveType")

    opened = []
    space.method(space[kind] / "Open", with_object=True)(lambda *both: opened.append(both))
    assert (pump / "Outlet").call("Open", 3) is None
    assert opened == [(pump / "Outlet", 3.0)]


def test_a_snapshot_stays_at_its_commit(space, pump):
    speed = pump / "Speed"
    assert repr(speed) == f"<Variable 'Speed', {speed.id}>"
    with space.snapshot() as before:
        with space.batch() as batch:
            batch.delete(speed)
        assert before.read(speed).value == 1450
        assert (speed in before, speed in space, before.commit < space.commit) == (
            True,
            False,
            True,
        )
    with pytest.raises(errors.BadNodeIdUnknown):
        speed.write(1.0)
    assert "BadNodeIdUnknown" in repr(speed)


@pytest.fixture
def group(space, variable):
    return space.group(variable(0, kind) for kind in ("Double", "Float", "Int16", "Boolean"))


@pytest.mark.parametrize("dtype", ["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_a_group_converts_from_and_to_each_type_of_buffer(group, dtype):
    group.write(np.array([1, 0, 3, 0, 5, 0, 7, 0], dtype)[-2::-2])
    assert [node.value for node in group] == [7.0, 5.0, 3, True]
    values = np.zeros((4, 2), dtype)
    group.read_into(values[:, 1])
    assert values.tolist() == [[0, 7], [0, 5], [0, 3], [0, 1]]


def test_a_group_needs_no_numpy(space, group):
    group.write(array.array("d", [1.5, 2.5, -3, 1]))
    assert group.read() == array.array("d", [1.5, 2.5, -3, 1])
    assert group[2:3].read().typecode == "h"
    assert list(space.group(group.handles)) == list(group)
    space.group([]).write([])


@pytest.mark.parametrize(
    "values",
    [
        np.ones(3),
        np.ones(4, ">f8"),
        np.ones(4, complex),
        np.ones(4, object),
        np.ones((2, 4))[:, ::2],
        np.array([1, 1, 40000, 1]),
        np.array([1, 1, 1, 2]),
        np.ma.ones(4),
        "text",
    ],
    ids=range(9),
)
def test_a_wrong_buffer_writes_nothing(group, values):
    with pytest.raises((TypeError, ValueError)):
        group.write(values)
    assert not any(group.read())


def test_a_group_tells_of_each_bad_value_and_failed_write(space, group):
    then = datetime(2020, 1, 1, tzinfo=UTC)
    group.write([1, 1, 1, 1], source_time=then)
    group[1].write(2, "BadSensorFailure")
    with pytest.raises(errors.BadSensorFailure, match="element 1"):
        group.read()
    with pytest.raises(BufferError):
        group.read_into(bytes(4))
    values, statuses, times = np.zeros(4), np.zeros(4, "u4"), np.zeros(4, "i8")
    group.read_into(values, statuses, times)
    assert np.isnan(values).tolist() == (statuses != 0).tolist() == [False, True, False, False]
    assert times.view("datetime64[ns]")[0] == np.datetime64("2020-01-01")

    with space.batch() as batch:
        batch.delete(group[2])
    with pytest.raises(errors.BadNodeIdUnknown, match="1 of 4") as caught:
        group.write([5, 5, 5, 0])
    assert list(caught.value.failures) == [2]
    assert group[0].value == 5


def test_a_group_waits_for_retained_and_driven_variables(space, variable):
    nodes = [variable(0.0), variable(0.0, retained=True), variable(0.0)]
    asked = []
    with space.driver(nodes[2].name, nodes[2], lambda *write: asked.append(write)):
        space.group(nodes).write(np.array([1.0, 2.0, 3.0]))
        assert [node.value for node in nodes] == [1, 2, 3]
    assert asked == [(nodes[2], 3)]


def test_threads_share_a_space(space, pump):
    def add(number):
        with space.batch() as batch:
            batch.add_variable(pump, f"Of{number}", number)

    threads = [threading.Thread(target=add, args=[number]) for number in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [(pump / f"Of{number}").value for number in range(8)] == list(range(8))


def test_a_refused_setting_leaves_nothing_in_its_batch(space, pump):
    speed = pump / "Speed"
    with space.batch() as batch:
        for wrong in (
            {"historizing": "no"},
            {"value": "text"},
            {"data_type": "Byte", "value": 300},
        ):
            with pytest.raises(uaspace.StatusError):
                batch.set(speed, display_name="Half", **wrong)
        batch.write(speed, 0.5)
    assert (str(speed.info.display_name), speed.value) == ("Speed", 0.5)


def test_an_option_that_does_not_fit_is_named_alone(space):
    with pytest.raises(
        errors.BadOutOfRange, match=r": 70000 is not a whole number from 0 to 65535"
    ):
        space.raise_event("Loud", severity=70000)
    with space.events() as events, pytest.raises(ValueError, match="not a number of seconds"):
        events.get(float("nan"))


def test_a_group_takes_any_iterable_and_a_bool_only_for_a_boolean(space, variable):
    flag, count = variable(False), variable(0)
    space.group([flag, count]).write(each for each in (True, 7))
    for values in ([True, True], np.ones(2, bool)):
        with pytest.raises(errors.BadTypeMismatch, match="element 1"):
            space.group([flag, count]).write(values)
    assert (flag.value, count.value) == (True, 7)
