"""Follows a page of the manual: its indented commands, and its marked files."""

import re
import shlex
import shutil
import sys

from qa_tests.jobs import ROOT

DOC = ROOT / "doc"
_STEP = re.compile(
    r"^<!-- (write|set): (\S+) -->\n```\w*\n(.*?)^```|^```.*?^```"
    r"|^    ((?:oq|cd|cp|make|pip|python|sh)[^\n]*)",
    re.M | re.S,
)


def steps(page):
    for kind, name, text, line in _STEP.findall(page.read_text(encoding="utf-8")):
        if kind:
            yield kind, name, text
        elif line:
            yield (
                "run",
                shlex.split(line.replace("$VIRTUAL_ENV", sys.prefix), comments=True),
                "",
            )


def follow(page, folder, call):
    """`call` runs the words of an oq or oq-geotech command in a folder."""
    for kind, what, text in steps(page):
        if kind == "write":
            (folder / what).write_text(text, encoding="utf-8")
        elif kind == "set":
            keys = "|".join(re.findall(r"^\w+", text, re.M))
            kept = re.sub(rf"(?m)^({keys}) =.*", "", (folder / what).read_text())
            (folder / what).write_text(f"{kept}\n{text}")
        elif what[0] == "cd":
            folder = folder / what[1]
        elif what[0] == "cp":
            shutil.copytree(what[2], folder / what[3])
        else:
            call(what, folder)
    return folder
