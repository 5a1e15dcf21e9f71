"""One space for the whole run, since making one takes long, and a folder in it for each test."""

import itertools
import os
import subprocess
import sys
import tempfile
import textwrap
import time

import pytest
from hypothesis import HealthCheck, configuration, settings

import uaspace

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
scratch = tempfile.TemporaryDirectory()
configuration.set_hypothesis_home_dir(scratch.name)
numbers = itertools.count()


def pytest_unconfigure():
    scratch.cleanup()


@pytest.fixture(scope="session")
def name():
    own = f"test-python-{os.getpid()}"
    uaspace.create(own, max_size=256 << 20).close()
    yield own
    with uaspace.attach(own) as space:
        try:
            space.check_store()
        finally:
            uaspace.destroy(own)


@pytest.fixture
def space(name):
    with uaspace.attach(name) as attached:
        yield attached


@pytest.fixture
def pump(space):
    """An Object with a Double, Speed, and a Method, Scale."""
    with space.batch() as batch:
        made = batch.add_object("/Objects", f"Pump{next(numbers)}", versioned=True)
        batch.add_variable(made, "Speed", 1450.0)
        batch.add_method(made, "Scale", {"value": float, "by": "Int16"}, {"scaled": float})
    return space.find(made)


@pytest.fixture
def variable(space, pump):
    """Adds a Variable, as Batch.add_variable() does."""

    def add(value=None, data_type=None, **more):
        with space.batch() as batch:
            made = batch.add_variable(pump, f"Tag{next(numbers)}", value, data_type, **more)
        return space.find(made)

    return add


@pytest.fixture
def start(name, pump):
    """Starts a script in another interpreter, in which `space` and `pump` are the same as here."""
    children = []

    def run(script):
        opening = f"import uaspace\nspace = uaspace.attach({name!r})\npump = space['{pump.id}']\n"
        command = [sys.executable, "-X", "dev", "-uc", opening + textwrap.dedent(script)]
        pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
        children.append(subprocess.Popen(command, text=True, **pipes))
        return children[-1]

    yield run
    for child in children:
        with child:
            child.kill()


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    return wait
