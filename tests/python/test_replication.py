"""A space in a group. The package has no replicator, so the test is one through the C API."""

import ctypes as c
import os
import pickle
import threading

import pytest

import uaspace
from uaspace import errors

PRIMARY, REPLICA = 1, 2


class Host(c.Structure):
    _fields_ = (
        ("texts", c.c_char * (64 + 256 + 256)),
        ("lag", c.c_uint64),
        ("role", c.c_uint32),
        ("is_in_touch", c.c_bool),
    )


class Replication(c.Structure):
    _fields_ = (
        ("struct_size", c.c_size_t),
        ("texts", c.c_char * (64 + 64 + 512)),
        ("counts", c.c_uint64 * 6),
        ("self", Host),
        ("others", Host * 15),
        ("other_count", c.c_uint32),
    )


class Replicator:
    def __init__(self, name):
        self.library = c.CDLL(uaspace._core.__file__)
        self.space, self.own = c.c_void_p(), c.c_void_p()
        assert not self.library.uas_attach(name.encode(), None, c.byref(self.space))
        assert not self.library.uas_replicator_open(self.space, b"plant", c.byref(self.own))

    def become(self, role):
        state = Replication(c.sizeof(Replication))
        state.self.is_in_touch = True
        wish = c.byref(c.c_int())
        assert not self.library.uas_replicator_set_role(self.own, role)
        assert not self.library.uas_replicator_report(self.own, c.byref(state), 600_000, wish)

    def answer_one(self, status):
        if not self.library.uas_replicator_take(self.own, 60_000, c.byref(c.c_void_p())):
            code = c.c_uint32(uaspace.StatusCode(status))
            self.library.uas_replicator_answer(self.own, code, b"the log is silent")

    def close(self):
        self.library.uas_replicator_close(self.own)
        self.library.uas_detach(self.space)


@pytest.fixture
def member():
    name = f"test-python-group-{os.getpid()}"
    with uaspace.create(name, max_size=64 << 20) as space:
        with space.batch() as batch:
            batch.add_variable("/Objects", "Limit", 1.0, retained=True)
        assert space.role_in_group is None
        replicator = Replicator(name)
        yield space, replicator
        replicator.close()
    uaspace.destroy(name)


def test_the_role_is_given_and_a_replica_refuses(member):
    space, replicator = member
    assert space.role_in_group == "primary"
    replicator.become(REPLICA)
    assert space.role_in_group == "replica"
    with pytest.raises(errors.BadNotWritable):
        space.write("/Objects/Limit", 2.0)


def add_object(space):
    with space.batch() as batch:
        batch.add_object("/Objects", "Tank")


@pytest.mark.parametrize(
    "change",
    [
        add_object,
        lambda space: space.write("/Objects/Limit", 2.0),
        lambda space: space.group(["/Objects/Limit"]).write([2.0]),
        lambda space: space.import_tags(b"Name,DataType\nT,Double\n"),
    ],
)
def test_a_commit_in_doubt_is_told_from_a_failure(member, change):
    space, replicator = member
    for status, kind in (
        ("BadNoCommunication", errors.BadNoCommunication),
        ("Uncertain", errors.CommitInDoubt),
    ):
        replicator.become(PRIMARY)
        log = threading.Thread(target=replicator.answer_one, args=[status])
        log.start()
        with pytest.raises(kind) as raised:
            change(space)
        log.join()
        assert type(pickle.loads(pickle.dumps(raised.value))) is kind
