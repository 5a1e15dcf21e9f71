"""The writes that bench/guard_python.cc counts, to the first Variables of a plant.

    python_steps.py SPACE

Each line of input names a step. The answer is a line with how many values it wrote.
"""

import sys
from array import array

import uaspace

PER_CALL = 1000
ROUNDS = 10


def main() -> None:
    group = uaspace.attach(sys.argv[1]).group(
        [f"ns=1;s=Area00.Device{at // 100:02}.Tag{at % 100:02}" for at in range(PER_CALL)]
    )
    values = array("d", (number + 0.5 for number in range(PER_CALL)))
    writes = list(zip(group, values, strict=True))

    def python_batch() -> None:
        group.write(values)

    def python_one() -> None:
        for node, value in writes:
            node.write(value)

    for line in sys.stdin:
        step = {"python_batch": python_batch, "python_one": python_one}[line.strip()]
        for _ in range(ROUNDS):
            step()
        print(ROUNDS * PER_CALL, flush=True)


if __name__ == "__main__":
    main()
