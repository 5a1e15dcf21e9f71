#!/usr/bin/env python3
"""Checks that dependencies point down, between includes and between the symbols of objects.

Usage: layers.py TREE, in the project's root, after TREE has been built."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

# From the bottom up. A room may use those on the lines above its own. The two stacks meet only in
# the public API.
LIBRARY = [
    "shm",
    "engine/types",
    "engine/store",
    "engine/model",
    "engine/events engine/nodeset engine/persist",
    "engine/drivers engine/tags",
    "engine/devices engine/replica",
    "engine/stats",
    "engine",
]
TOOLS = [
    "tools/frame",
    "tools/wire",
    "tools/server tools/mirror tools/replicate tools/monitor tools/stress",
    "tools/cli tools/python tools/examples bench",
]
PLACES = {
    room: (stack is TOOLS, level)
    for stack in (LIBRARY, TOOLS)
    for level, rooms in enumerate(stack)
    for room in rooms.split()
}
# It declares what each room gives to engine/space.c. Its symbols are checked like any others.
SHARED_HEADER = "engine/layers.h"

# The library calls these only together with shm/descriptor.h, or they could give
# descriptor 0, 1 or 2.
OPENERS = re.compile(
    r"(f?open|openat|creat|opendir|scandir|mko?stemp|dup|pipe2?|socket(pair)?|accept4?|eventfd"
    r"|signalfd|(epoll|timerfd|memfd)_create1?|inotify_init1?)(64)?"
)
PLUG = "shm_plug_standard_descriptors"


def room_of(path: str) -> str:
    parts = path.split("/")
    room = "/".join(parts[:2]) if parts[0] in ("engine", "tools") and len(parts) > 2 else parts[0]
    if room not in PLACES:
        sys.exit(f"{path} is in no room; add its folder to {__file__}")
    return room


def may_use(user: str, used: str, is_public: bool) -> bool:
    if room_of(user) == room_of(used):
        return True
    user_is_tool, user_level = PLACES[room_of(user)]
    used_is_tool, used_level = PLACES[room_of(used)]
    if user_is_tool != used_is_tool:
        return user_is_tool and is_public
    return used_level < user_level


def wrong_includes() -> Iterator[str]:
    for folder in ("include", "shm", "engine", "tools", "bench"):
        for file in Path(folder).rglob("*"):
            if file.suffix not in (".c", ".h", ".cc"):
                continue
            pattern = r'#include ["<]((?:\.\.|shm|engine|tools|bench|tests)/[^">]+)'
            for header in re.findall(pattern, file.read_text()):
                if folder == "engine" and header in (SHARED_HEADER, "engine/paths.h"):
                    continue
                is_stray = folder == "include" or header.startswith(("..", "tests"))
                if is_stray or not may_use(str(file), header, is_public=False):
                    yield f"{file} includes {header}"


def wrong_symbols(tree: Path) -> Iterator[str]:
    sources = {}
    for unit in json.loads((tree / "compile_commands.json").read_text()):
        output = re.search(r"-o (\S*uaspace_(?:objects|tools)\.dir/(\S+)\.o)", unit["command"])
        if output and Path(output[2]).exists():
            sources[output[1]] = output[2]
    if not sources:
        sys.exit(f"{tree} has no objects")
    listing = subprocess.check_output(["nm", "-APg", *sources], cwd=tree, text=True)
    symbols = [line.split()[:3] for line in listing.splitlines()]
    homes = {name: sources[file[:-1]] for file, name, kind in symbols if kind != "U"}
    plugging = {file for file, name, _ in symbols if name == PLUG}
    for file, name, kind in symbols:
        user = sources[file[:-1]]
        if OPENERS.fullmatch(name) and not user.startswith("tools") and file not in plugging:
            yield f"{user} calls {name}() without shm/descriptor.h"
        if kind == "U" and name in homes and not may_use(user, homes[name], name[:4] == "uas_"):
            yield f"{user} uses {name} of {homes[name]}"


def main() -> None:
    wrong = [*wrong_includes(), *wrong_symbols(Path(sys.argv[1]))]
    if wrong:
        sys.exit("These go against the layering:\n" + "\n".join(wrong))


if __name__ == "__main__":
    main()
