"""The scripts that the README, the manual and the examples show."""

import asyncio
import contextlib
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from asyncua import Client, ua

import uaspace

ROOT = Path(__file__).parents[2]


def listings(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


@contextlib.contextmanager
def running(*arguments):
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as child:
        try:
            yield child
        finally:
            child.terminate()


async def operate(url):
    async with asyncio.timeout(120), Client(url, timeout=60) as client:
        setpoint, speed = (client.get_node(f"ns=1;s=Pump1.{tag}") for tag in ("Setpoint", "Speed"))
        assert await setpoint.read_value() == 1450
        await setpoint.write_value(100.0)
        with pytest.raises(ua.uaerrors.BadOutOfRange):
            await setpoint.write_value(9000.0)
        with pytest.raises(ua.uaerrors.BadNotWritable):
            await speed.write_value(1.0)
        while abs(await speed.read_value() - 100) > 50:
            await asyncio.sleep(0.05)
        assert await setpoint.read_value() == 100


def test_asyncua_operates_the_plant_of_the_readme(tmp_path, wait_until):
    (script,) = (each for each in listings("README.md") if "uaspace.create" in each)
    path = tmp_path / "plant"
    with running("-c", script, path) as plant:
        wait_until(lambda: path.exists() or plant.poll() is not None)
        with uaspace.attach(path) as space:
            speed = "/Objects/Pump1/Speed"
            wait_until(lambda: speed in space and space.read(speed).value_or(0) > 500)
        role = "--anonymous-role", "Operator"
        options = "--listen", "127.0.0.1:0", "--security-dir", tmp_path / "security", "--json"
        with running("-m", "uaspace", "serve", path, *role, *options) as server:
            asyncio.run(operate(json.loads(server.stdout.readline())["url"]))


def test_the_driver_of_the_guide_decides_on_writes(tmp_path, wait_until):
    (script,) = listings("docs/guides/driver.md")
    path = tmp_path / "plant"
    with uaspace.create(path) as space:
        with space.batch() as batch:
            pump = batch.add_object("/Objects", "Pump1")
            for tag in ("Setpoint", "Speed"):
                batch.add_variable(pump, tag, -1.0)
        setpoint, speed = (space[f"/Objects/Pump1/{tag}"] for tag in ("Setpoint", "Speed"))
        with running("-c", script, path):
            wait_until(lambda: speed.read().value_or(-1) == 0)
            setpoint.write(1450)
            with pytest.raises(uaspace.errors.BadOutOfRange):
                setpoint.write(9000)
            wait_until(lambda: speed.value == 1450)
        with pytest.raises(uaspace.errors.BadNotConnected):
            _ = speed.value


def test_the_listings_of_the_reference_run_in_their_order(tmp_path):
    script = "\n".join(listings("docs/reference/python.md"))
    script = script.replace('"plant"', repr(str(tmp_path / "plant")))
    expected = re.findall(r"^\s*print\(.*\)  # (.*)$", script, re.M)
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True).splitlines() == expected
    )


def test_the_example_reads_and_writes_any_type(name, variable):
    def run(*arguments):
        example = ROOT / "tools/examples/python_client.py"
        done = subprocess.run([sys.executable, example, name, *arguments], capture_output=True)
        return done.returncode, (done.stdout + done.stderr).decode()

    node = variable(1, "UInt16")
    assert run(str(node.id), "7") == (0, "7\n")
    assert run(str(variable("").id), "7") == (0, "7\n")
    node.write(1, "BadSensorFailure")
    status, printed = run(str(node.id))
    assert status == 1
    assert printed.startswith("python_client: BadSensorFailure")
