"""Guards the hot paths by counting, since times are too noisy to fail a build on.

Under callgrind, each operation must stay within the instructions that budgets.json gives it, and a
read must neither allocate nor make a system call. With --record, writes new budgets.

The rows of guard.cc run in one process. Those of guard_*.cc count a command, such as a server.
"""

import argparse
import json
import math
import os
import platform
import re
import subprocess
import sys
import tempfile
from dataclasses import astuple, dataclass
from pathlib import Path

BUDGETS = Path(__file__).with_name("budgets.json")
READS = ("read_one", "read_batch", "read_handles", "browse", "translate", "old_snapshot")
ALLOCATIONS = re.compile(
    r"^cfn=(?:\w*(?:alloc|memalign)|operator new.*)\ncalls=(\d+)", re.MULTILINE
)

# The most system calls and allocations for each operation. Under valgrind, reading a clock is a
# system call too.
MOST_CALLS = {
    **dict.fromkeys(READS, (0.0, 0.0)),
    "write_one": (1.0, 0.0),
    "write_handles": (0.001, 0.0),
    "wire_read": (0.04, 0.003),
    "wire_small": (6.5, 0.1),
    **dict.fromkeys(("wire_notify", "wire_notify_shared", "mirror_value"), (0.1, 0.05)),
}

# For each space's random hash seed, and for the C library's choice of memcpy by processor.
HEADROOM = 1.05


@dataclass
class Counts:
    instructions: float = 0
    system_calls: float = 0
    allocations: float = 0

    def add(self, dump: str) -> None:
        totals = re.search(r"^totals: (\d+)(?: (\d+))?", dump, re.MULTILINE)
        if totals:
            self.instructions += int(totals[1])
            self.system_calls += int(totals[2] or 0)
        self.allocations += sum(int(calls) for calls in ALLOCATIONS.findall(dump))

    def each(self, operations: int) -> "Counts":
        return Counts(*(total / operations for total in astuple(self)))


def read_dumps(folder: Path) -> dict[str, Counts]:
    """A row ends with the dump "NAME OPERATIONS", and begins after the last that was asked for.

    The dumps before and after a function cut it out.
    """
    counts = {}
    dumps = folder.glob("[0-9]*.*")
    total, is_cut_out, process = Counts(), False, ""
    for path in sorted(dumps, key=lambda dump: (dump.stem, int(dump.suffix[1:]))):
        if path.stem != process:  # the last may have ended in or after a function that is cut out
            total, is_cut_out, process = Counts(), False, path.stem
        text = path.read_text("utf-8")
        trigger = text.partition("\ndesc: Trigger: ")[2].partition("\n")[0]
        if not is_cut_out:
            total.add(text)
        if trigger.startswith("--dump-"):
            is_cut_out = trigger.startswith("--dump-before")
            continue
        if label := re.search(r" (\w+) (\d+)$", trigger):
            counts[label[1]] = total.each(int(label[2]))
        total = Counts()
    return counts


def measure(program: str, command_rows: list[str]) -> dict[str, Counts]:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--instr-atstart=no", "--collect-systime=yes", "--compress-strings=no"]
        output = f"--callgrind-out-file={folder}/%p"
        callgrind = ["valgrind", "-q", "--tool=callgrind", *options, output]
        commands = [[f"{program}_commands", *command_rows, "--", *callgrind]]
        if not command_rows:
            commands.append([*callgrind, program])
        environment = {**os.environ, "TMPDIR": folder}  # for the pipes to callgrind
        for command in commands:
            # Reading its output to the end also waits for the child that clears up after it.
            subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment)
        return read_dumps(Path(folder))


def problems_of(name: str, counts: Counts, budget: int) -> list[str]:
    problems = []
    # The budgets are for one instruction set.
    if platform.machine() == "x86_64" and counts.instructions > budget:
        problems.append("is over its budget")
    most_system_calls, most_allocations = MOST_CALLS.get(name, (math.inf, math.inf))
    if counts.allocations > most_allocations:
        problems.append(f"allocates {counts.allocations:g} times")
    if counts.system_calls > most_system_calls:
        problems.append(f"makes {counts.system_calls:g} system calls")
    return problems


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--show", nargs="+", default=[], metavar="ROW", help="of guard_*.cc")
    arguments = parser.parse_args()

    counts = measure(arguments.program, arguments.show)
    if arguments.show:
        for name, count in counts.items():
            print(name, count)
        return 0
    control = counts.pop("control")
    if not control.allocations or not control.system_calls:
        sys.exit("callgrind's output does not show the control's allocation and system call")
    if arguments.record:
        fresh = {name: math.ceil(count.instructions * HEADROOM) for name, count in counts.items()}
        BUDGETS.write_text(json.dumps(fresh, indent=2) + "\n", "utf-8")

    failed = False
    budgets = json.loads(BUDGETS.read_text("utf-8"))
    if budgets.keys() != counts.keys():
        sys.exit("budgets.json does not list just the operations that were counted")
    for name, budget in budgets.items():
        problems = problems_of(name, counts[name], budget)
        figures = f"{counts[name].instructions:11.1f} instructions of {budget:9}"
        print(f"{name:15} {figures}  {', '.join(problems) or 'ok'}")
        failed = failed or bool(problems)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
