"""Splits a properties file into its entries, without needing the model that they speak of."""

import re
from typing import Any, NamedTuple

from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading.syntax import Lines

_PIECE = re.compile(r'"[^"\n]*"|[][(){};]|\n\s*')
_GOES_ON = re.compile(r"\s*(&|\|(?![\w+-]+>)|=>|<=>|[+*/%^?:\[]|(and|or)\b)")
_NOT_BLANK = re.compile(r"\S")
_OPTIONS = {"input": "LABEL", "for-all": "QUBITS", "measure-all": "", "param": "NAME=VALUE"}
_UNFINISHED = re.compile(r"(=>|[-&|=+*/%^?:!,]|\b(and|or|not))$")


class Entry(NamedTuple):
    raw: str  # with comments blanked, so that every character keeps its column
    place: Place
    start: int  # its offset in the file

    @property
    def end(self) -> int:
        return self.start + len(self.raw)

    @property
    def is_definition(self) -> bool:
        return bool(re.match(r"(const|formula|label)\b", self.raw))

    @property
    def name(self) -> str:
        named = re.match(r'"([^"\n]*)"\s*:', self.raw)
        return named[1] if named else ""

    @property
    def formula(self) -> str:
        return " ".join(re.sub(r'^"[^"\n]*"\s*:', "", self.raw).split())


def options(source: Source) -> dict[str, Any]:
    """What lines such as `//@ for-all q[0]` ask for, as keyword arguments of `check`."""
    found: dict[str, Any] = {}
    for line in re.finditer(r"^[ \t]*//@[ \t]*(?:--)?([\w-]*)[ \t:=]*(.*)", source.text, re.M):
        name, value = line[1].replace("_", "-"), line[2].rstrip(" \t")
        if not _is_option(name, value):
            forms = ", ".join(f"//@ {key} {form}".strip() for key, form in _OPTIONS.items())
            raise BridgeError(f"this is not an option; write one of {forms}", source.place(line.start(1)))
        key = name.replace("-", "_")
        if name == "param":
            found.setdefault(key, {}).update([map(str.strip, value.split("=", 1))])
        elif name == "input" and key in found:
            raise BridgeError(
                "the input is given twice; it applies to the whole file", source.place(line.start(1))
            )
        elif name == "measure-all":
            found[key] = True
        else:
            found[key] = f"{found[key]},{value}" if key in found else value
    return found


def _is_option(name: str, value: str) -> bool:
    if name == "measure-all":
        return not value
    if name == "param":
        return "=" in value
    return name in _OPTIONS and bool(value)


def entries(source: Source) -> list[Entry]:
    """An entry ends at a semicolon, or at the end of a line where nothing is left open."""
    text = re.sub(r'("[^"\n]*")|//[^\n]*', lambda m: m[1] or " " * len(m[0]), source.text)
    found = []
    start = depth = 0
    lines = Lines(source)
    for at, piece in [*((m.start(), m[0][0]) for m in _PIECE.finditer(text)), (len(text), "")]:
        if piece in ("(", "[", "{"):
            depth += 1
        elif piece in (")", "]", "}"):
            depth -= 1
        if piece and (depth > 0 or piece not in (";", "\n")):
            continue
        if word := _NOT_BLANK.search(text, start, at):
            start, end = word.start(), at
            while text[end - 1].isspace():
                end -= 1
            is_open = _UNFINISHED.search(text[max(start, end - 4) : end]) or _GOES_ON.match(text, at)
            if piece == "\n" and is_open:
                continue
            found.append(Entry(text[start:end], lines.place(start), start))
        start, depth = at + 1, 0
    return found
