#!/usr/bin/env python3
"""Checks that each link in FOLDER's README and manual leads to a file, and to a heading in it."""

import re
import sys
from pathlib import Path


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{page}: {link} leads nowhere"


folder = Path(sys.argv[1])
pages = [folder / "README.md", *folder.glob("docs/**/*.md")]
assert len(pages) > 1
sys.exit("\n".join(problem for page in pages for problem in broken_links(page)) or 0)
