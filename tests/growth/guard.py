"""Guards against costs that grow faster than their job, by counting.

Every step runs on every shape at a size N and at 10 N. It fails if the larger takes more than 15
times the instructions or the peak memory. The same goes for what each adds to the cost at the least
size, so that the work on namespace 0 hides nothing.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from shapes import ROOT, SHAPES, TYPE, Step, batch, command, on_every_shape

FACTOR = 10
MOST_GROWTH = 15
LEAST_SIZE = 4
MOST_SECONDS = 300  # of CPU for one run, which only ends one that has run away
TWO_WORDS = ("role", "view", "device")

# For random hash seeds, the server's timers, and a buffer that doubles just then.
NOISE = {"instructions": 500_000, "bytes": 2 << 20}

# A difference of two costs has more noise, which the comparison multiplies. It is allowed a share
# of the least cost, and a sum.
DIFFERENCE_SHARE = {"instructions": 0.1, "bytes": 1.0}
DIFFERENCE_NOISE = {"instructions": 5_000_000, "bytes": 2 << 20}

Costs = dict[tuple[str, str], int]  # by label and unit; steps with one label count as one


def script(name: str, size: int, folder: Path) -> Iterator[list[str]]:
    """The lines for the probe."""
    space, copy, data, xml = (str(folder / part) for part in ("space", "copy", "data", "1.xml"))

    def line(step: Step, on: str = space, output: str = os.devnull) -> list[str]:
        words = list(step.words)
        if step.lines is not None:
            file = folder / f"{step.label}.batch"
            file.write_text("".join(text + "\n" for text in step.lines))
            words = [*(words or ["batch"]), str(file)]
        words.insert(2 if words[0] in TWO_WORDS else 1, on)
        return [step.label, str(step.exit_code), output, *words]

    create = ["create", "--max-size", "128M", "--namespace", "urn:growth"]
    start = [
        f"add /Objects R --id {ROOT} --type FolderType --versioned",
        f"add {ROOT} Spare --type Double --value 0",
        f"define BaseObjectType T --id {TYPE}",
    ]
    yield line(Step("", [*create, "--data-dir", data]))
    yield line(batch("", start))
    yield from (line(step) for step in SHAPES[name][0](size))
    if name != "namespaces":  # the file would need all the others
        yield line(command("export --namespace 1"), output=xml)
        yield line(Step("", create), on=copy)
        yield line(Step("load", ["load", xml]), on=copy)
    yield from (line(step) for step in on_every_shape())
    yield line(Step("", ["destroy"]))
    yield line(Step("restore", [*create, "--data-dir", data]))
    yield line(Step("", ["services", str(size)]))
    yield line(command(f"permit {ROOT} Operator=Browse,Read --recursive"))
    yield line(command(f"delete {ROOT}"))


def measure(probe: str, name: str, size: int) -> Costs:
    costs: Costs = defaultdict(int)
    with tempfile.TemporaryDirectory(dir="/dev/shm", prefix="uaspace-growth-") as temporary:
        folder = Path(temporary)
        steps = folder / "steps"
        steps.write_text("".join("\t".join(line) + "\n" for line in script(name, size, folder)))
        options = ["--tool=callgrind", "--dump-line=no", f"--callgrind-out-file={folder}/counts.%p"]
        line = ["prlimit", f"--cpu={MOST_SECONDS}", "valgrind", "-q", *options, probe, str(steps)]
        run = subprocess.run(line, capture_output=True, text=True, check=False)
        if run.returncode:
            sys.exit(f"{name} at {size}: status {run.returncode}: {run.stderr[-1500:]}")
        for dump in sorted(folder.glob("counts.*.*"), key=lambda path: int(path.suffix[1:])):
            text = dump.read_text()
            label = re.search(r"^desc: Trigger: Client Request: (.+) (-?\d+)$", text, re.MULTILINE)
            total = re.search(r"^totals: (\d+)", text, re.MULTILINE)
            if label and total:
                costs[label[1], "instructions"] += int(total[1])
                costs[label[1], "bytes"] = max(costs[label[1], "bytes"], int(label[2]))
    return costs


def check(probe: str, name: str, is_verbose: bool) -> tuple[int, int]:
    """Prints what grows too fast, and gives how many costs passed and failed."""
    size = SHAPES[name][1]
    least, small, large = (measure(probe, name, n) for n in (LEAST_SIZE, size, FACTOR * size))
    if not least or not least.keys() == small.keys() == large.keys():
        sys.exit(f"{name}: the three runs did not count the same steps")
    # The runs add unequal amounts to the least size.
    most = MOST_GROWTH / FACTOR * (FACTOR * size - LEAST_SIZE) / (size - LEAST_SIZE)
    failed = 0
    for (step, unit), base in least.items():
        added, tenfold = max(small[step, unit] - base, 0), large[step, unit] - base
        is_too_much = (
            large[step, unit] > MOST_GROWTH * small[step, unit] + NOISE[unit]
            or tenfold > most * added + DIFFERENCE_SHARE[unit] * base + DIFFERENCE_NOISE[unit]
        )
        failed += is_too_much
        if is_too_much or is_verbose:
            figures = f"{base:,} + {added:,} at {size}, + {tenfold:,} at {FACTOR * size}"
            verdict = "FAILED" if is_too_much else "ok"
            print(f"{verdict:7}{name}: {step}: {unit}: {figures}", flush=True)
    return len(least) - failed, failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("probe", nargs="?", default="build/tests/growth_probe")
    parser.add_argument("shapes", nargs="*", metavar="SHAPE", help=", ".join(SHAPES))
    parser.add_argument("--verbose", action="store_true")
    parser.add_argument("--list", action="store_true", help="only name the shapes")
    arguments = parser.parse_args()
    if arguments.list:
        print(*SHAPES)
        return 0
    names = arguments.shapes or SHAPES
    tallies = [check(arguments.probe, name, arguments.verbose) for name in names]
    passed, failed = (sum(column) for column in zip(*tallies, strict=True))
    print(f"{passed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
