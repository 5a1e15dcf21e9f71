#!/usr/bin/env python3
"""Reads a value with the Python package, and first writes it if one is given.

    python_client.py SPACE NODE [VALUE]

VALUE is a Python literal, such as 7.5, True or [1, 2]. For a String, it is the text itself.
"""

import ast
import sys

import uaspace


def main(name: str, node: str, text: str | None = None) -> None:
    with uaspace.attach(name) as space:
        variable = space.find(node)
        if text is not None:
            is_string = variable.info.data_type == space.find_type("String").id
            variable.write(text if is_string else ast.literal_eval(text))
        print(variable.value)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        print("usage: python_client.py SPACE NODE [VALUE]", file=sys.stderr)
        sys.exit(2)
    try:
        main(*sys.argv[1:])
    except (uaspace.StatusError, ValueError, SyntaxError) as error:
        sys.exit(f"python_client: {error}")
