"""The measurements that run in Python, for bench/python.cc.

    python_rows.py SPACE REQUESTS

REQUESTS holds the handles of the plant's requests, and then their Variables' numbers, as uint64.
Each line of input names a measurement. The answer is a line with its CPU seconds for one value.
"""

import asyncio
import functools
import importlib
import itertools
import sys
import time
from collections.abc import Callable
from typing import Any

import uaspace

# NumPy and asyncua are imported by name, since the lint's mypy does not have them.
np: Any = importlib.import_module("numpy")

PER_CALL = 1000
SECONDS = 0.2


def seconds_for_each(step: Callable[[], object]) -> float:
    """`step` does PER_CALL values."""
    start, steps = time.process_time(), 0
    while (elapsed := time.process_time() - start) < SECONDS:
        for _ in range(10):
            step()
        steps += 10
    return elapsed / (steps * PER_CALL)


class Rows:
    """The whole part of each value that is written is its Variable's number, as in all rows."""

    def __init__(self, space: str, requests: str) -> None:
        self.space = uaspace.attach(space)
        self.handles, self.numbers = np.fromfile(requests, np.uint64).reshape(2, -1, PER_CALL)
        self.fractions = (number % 63 / 64 + 1 / 128 for number in itertools.count())
        self.loop = asyncio.new_event_loop()

    @functools.cached_property
    def rounds(self) -> "itertools.cycle[tuple[uaspace.Group, Any]]":
        groups = [self.space.group(handles) for handles in self.handles]
        return itertools.cycle(zip(groups, self.numbers.astype(float), strict=True))

    def python_batch(self) -> float:
        rounds, values, fraction = self.rounds, np.empty(PER_CALL), next(self.fractions)
        group = None

        def step() -> None:
            nonlocal group
            group, numbers = next(rounds)
            group.write(np.add(numbers, fraction, out=values))

        seconds = seconds_for_each(step)
        assert group is not None and np.array_equal(group.read(), values)
        return seconds

    # Both of the next go round the first PER_CALL requests: asyncua would take many minutes, and
    # gigabytes, to hold the whole plant.

    def new_values(self) -> list[float]:
        values: list[float] = (self.numbers[0] + next(self.fractions)).tolist()
        return values

    def python_one(self) -> float:
        writes = list(zip(self.space.group(self.handles[0]), self.new_values(), strict=True))

        def step() -> None:
            for node, value in writes:
                node.write(value)

        seconds = seconds_for_each(step)
        assert all(node.value == value for node, value in writes)
        return seconds

    @functools.cached_property
    def asyncua(self) -> tuple[Any, list[Any]]:
        """A server that is never started, and its Variables."""

        async def build() -> tuple[Any, list[Any]]:
            server = importlib.import_module("asyncua").Server()
            await server.init()
            nodes: list[Any] = []
            for position in range(PER_CALL):
                if position % 100 == 0:
                    device = await server.nodes.objects.add_object(1, f"Device{position // 100}")
                id = f"ns=1;s=Device{position // 100}.Tag{position % 100}"
                nodes.append(await device.add_variable(id, f"1:Tag{position % 100}", 0.0))
            return server, nodes

        return self.loop.run_until_complete(build())

    def asyncua_write(self) -> float:
        ua = importlib.import_module("asyncua.ua")
        server, nodes = self.asyncua
        values = self.new_values()
        writes = [(node.nodeid, value) for node, value in zip(nodes, values, strict=True)]

        async def step() -> None:
            for id, value in writes:
                await server.write_attribute_value(
                    id, ua.DataValue(ua.Variant(value, ua.VariantType.Double))
                )

        seconds = seconds_for_each(lambda: self.loop.run_until_complete(step()))
        assert [server.read_attribute_value(id).Value.Value for id, _ in writes] == values
        return seconds


def main() -> None:
    rows = Rows(*sys.argv[1:])
    for line in sys.stdin:
        print(getattr(rows, line.strip())(), flush=True)


if __name__ == "__main__":
    main()
