#!/usr/bin/env python3
"""Records the ABI in abi.txt, or checks that it has only grown since.

The ABI is what the headers declare, and `run symbols` checks that the libraries define just that.
So libabigail reads a stand-in, with a variable for each function and type and an enumeration of
the constants. That also covers the types and values that no prototype mentions. abidiff is not
used, since it cannot allow a struct to grow without allowing any other change to it too.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

HERE = Path(__file__).resolve().parent
RECORD = HERE / "abi.txt"

# Besides those that begin with their own size, the structs that only the library makes can grow.
LIBRARY_MADE = re.compile(r"uas_(attribute_info|concern|declaration|event|feed_entry|finding"
                          r"|batch_failure|invocation|load_step|nodeset_info|parameter|tag_step"
                          r"|records|\w*stats)")

Abi = dict[str, str]


def stand_in(include: Path) -> str:
    text = "".join(path.read_text() for path in sorted(include.glob("uaspace/*.h")))
    functions = re.findall(r"^UAS_API [^;(]*?(\w+)\(", text, re.M)
    types = re.findall(r"^} (uas_\w+);", text, re.M)
    constants = re.findall(r"^    (UAS_\w+) =", text, re.M)
    # Limits may rise.
    constants += re.findall(r"^#define (UAS_(?!API|MAX_|\w+_DECLS)\w+) ", text, re.M)
    return "\n".join(["#include <uaspace/uaspace.h>",
                      *(f"__typeof__({name}) *function_{name};" for name in functions),
                      *(f"{name} *type_{name};" for name in types),
                      *(f"enum of_{name} {{ is_{name} = (long long){name} }} constant_{name};"
                        for name in constants)])


class Corpus:
    """What abidw found, with its types spelt out."""

    def __init__(self, xml: str) -> None:
        self.root = ElementTree.fromstring(xml)
        self.types = {item.attrib["id"]: item for item in self.root.iter() if "id" in item.attrib}

    def type_of(self, item: Element) -> Element:
        return self.types[item.attrib["type-id"]]

    def spell(self, item: Element) -> str:
        if item.get("is-variadic"):
            return "..."
        kind = self.type_of(item)
        if kind.tag in ("pointer-type-def", "qualified-type-def"):
            return self.spell(kind) + ("*" if kind.tag == "pointer-type-def" else " const")
        if kind.tag == "array-type-def":
            return f"{self.spell(kind)}[{kind[0].attrib['length']}]"
        if kind.tag == "function-type":
            *parameters, result = map(self.spell, kind)
            return f"{result} ({', '.join(parameters)})"
        return "union" if kind.tag == "union-decl" else kind.attrib["name"]

    def members(self, prefix: str, record: Element, start: int = 0) -> Abi:
        found = {}
        for member in record.findall("data-member"):
            name = f"{prefix}.{member[0].attrib['name']}"
            offset = start + int(member.get("layout-offset-in-bits", 0)) // 8
            found[name] = f"{offset} {self.spell(member[0])}"
            if self.type_of(member[0]).tag == "union-decl":
                found |= self.members(name, self.type_of(member[0]), offset)
        return found

    def abi(self) -> Abi:
        found = {}
        for item in self.root.findall("abi-instr/*"):
            name = item.get("name", "")
            if name.startswith("function_"):
                found[name.removeprefix("function_") + "()"] = self.spell(self.type_of(item))
            elif name.startswith("of_"):
                found[name.removeprefix("of_")] = item[1].attrib["value"]
            elif item.tag == "class-decl" and name.startswith("uas_") and len(item):
                found[f"sizeof {name}"] = str(int(item.attrib["size-in-bits"]) // 8)
                found |= self.members(name, item)
            elif (
                item.tag == "typedef-decl" and name.startswith("uas_") and self.spell(item) != name
            ):
                found[f"typedef {name}"] = self.spell(item)
        return found


def read_abi(include: Path, tree: Path) -> Abi:
    with tempfile.TemporaryDirectory() as work:
        subprocess.run(["cc", "-g", "-shared", "-nostdlib", f"-I{include}",
                        f"-I{tree}/generated/include", "-o", f"{work}/abi.so", "-xc", "-"],
                       input=stand_in(include), text=True, check=True)
        return Corpus(subprocess.check_output(["abidw", f"{work}/abi.so"], text=True)).abi()


def can_grow(struct: str, abi: Abi) -> bool:
    return f"{struct}.struct_size" in abi or bool(LIBRARY_MADE.fullmatch(struct))


def breaks(old: Abi, new: Abi) -> list[str]:
    found = []
    for name, was in old.items():
        has_grown = (name.startswith("sizeof ") and can_grow(name.split()[1], old)
                     and int(new.get(name, 0)) > int(was))
        if new.get(name) != was and not has_grown:
            found.append(f"{name} was {was}, and is {new.get(name, 'gone')}")
    for name in new.keys() - old.keys():
        old_size = old.get(f"sizeof {name.split('.')[0]}")
        if name.count(".") == 1 and old_size and int(new[name].split()[0]) < int(old_size):
            found.append(f"{name} lies within the old {old_size} bytes, where older programs and "
                         "libraries leave anything")
    return found


def in_order(lines: set[tuple[str, ...]]) -> list[tuple[str, ...]]:
    return sorted(lines, key=lambda line: (line[0], len(line[1]), line[1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "check"])
    parser.add_argument("tree", type=Path, help="a build tree, for the generated headers")
    parser.add_argument("--include", type=Path, default=HERE.parent.parent / "include")
    args = parser.parse_args()
    now = read_abi(args.include, args.tree)
    # No line ever goes. A struct that has grown has one for each of its sizes, the largest last.
    lines = {tuple(line.split(": ")) for line in RECORD.read_text().splitlines()}
    old = dict(in_order(lines))
    if found := breaks(old, now):
        heading = "This breaks programs that were built against the recorded ABI:"
        sys.exit("\n".join([heading, *found]))
    if args.action == "record":
        rows = in_order(lines | now.items())
        RECORD.write_text("".join(f"{name}: {value}\n" for name, value in rows))
    elif now != old:
        print("The ABI has grown, and breaks nothing. Keep that with `tools/dev record abi`.")


if __name__ == "__main__":
    main()
