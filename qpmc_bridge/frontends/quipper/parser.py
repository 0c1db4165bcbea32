"""From text to statements, a line at a time. What can be judged from one line alone is judged here."""

import math
import re
from collections.abc import Collection, Iterator
from typing import Any

from qpmc_bridge.circuit import gates
from qpmc_bridge.errors import BridgeError, Place, suggest
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.quipper import names
from qpmc_bridge.frontends.quipper.program import Arity, Control, Program, Routine, Statement


def _token(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{pattern})[ \t]*", re.ASCII)


_INTEGER = r"(\d{1,30})(?!\d)"
_QUOTED = r'"((?:[^"\\]|\\.)*+)"'  # names are compared as printed, so escapes need no decoding
_BLANKS = _token("")
_WORD = _token(r"(\w+)")
_NUMBER = _token(_INTEGER)
_STRING = _token(_QUOTED)
_FLOAT = _token(r"([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|Infinity|NaN))")
_CONTROL = _token(rf"([-+])\s*{_INTEGER}(c?)")
_TYPED_WIRE = _token(rf"{_INTEGER}\s*:\s*(Qbit|Cbit)")
_LABEL = _token(rf"{_INTEGER}\s*:\s*{_QUOTED}")
_CONTROLLABLE = _token("(yes|no|classically)")
_WITH_CONTROLS = _token(r"with\s+controls\s*=")
_WITH_NOCONTROL = _token(r"with\s+nocontrol")
_WITH_ANCHORS = _token(r"with\s+anchors\s*=")

# A gate on one wire, just as Quipper prints it. Most lines are such, and one match reads them.
_PLAIN = re.compile(
    r'(?P<shown>Q(?:Gate\["(?P<gate>\w+)"|Rot\["(?P<rotation>[^"]+)",(?P<parameter>-?\d+\.\d+(?:e-?\d+)?))\]'
    r"(?P<star>\*?)\((?P<wire>\d{1,9})\)"
    r"(?: with controls=\[(?P<controls>[-+]\d{1,9}(?:, ?[-+]\d{1,9})*+)\])?)"
    r"(?P<nocontrol> with nocontrol)?",
    re.ASCII,
)

_WIRE_COUNTS = {
    **{f"{kind}{digit}": 1 for kind in ("QInit", "QTerm", "CInit", "CTerm", "DTerm") for digit in "01"},
    **dict.fromkeys(("QMeas", "QDiscard", "CDiscard", "QPrep", "QUnprep", "CNot"), 1),
    "CSwap": 2,
}
_KEYWORDS = ["QGate", "QRot", "GPhase", "CGate", "Subroutine", "Comment", *_WIRE_COUNTS]
_TAKE_CONTROLS = {"QGate", "CNot", "CSwap", "Subroutine"}
_NOT_WORTH_SHOWING = re.compile(rf",\s*+shape\s*+{_QUOTED}|(?<!\s)\s++with nocontrol")
_LONGEST_OPERATION = 100


def parse(source: Source) -> Program:
    return _Parser(source).program()


class _Cursor:
    """A position in the file. It always rests on a token or at the end of a line."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = ""
        self.line = self.at = 0
        self._lines: Iterator[tuple[int, str]] = enumerate(source.text.split("\n"), 1)

    def next_line(self) -> bool:
        for line, text in self._lines:
            self.line, self.text, self.at = line, text, len(text) - len(text.lstrip())
            if self.at < len(text) and text[self.at] != "#":
                return True
        self.at = len(self.text)
        return False

    def error(self, cause: str, at: int | None = None) -> BridgeError:
        return self.source.syntax_error(cause, self.line, (self.at if at is None else at) + 1)

    def expected(self, what: str) -> BridgeError:
        rest = self.text[self.at :].strip()
        return self.error(f"expected {what}, but " + (f"found '{rest[:20]}'" if rest else "the line ends"))

    def accept(self, token: re.Pattern[str]) -> re.Match[str] | None:
        if match := token.match(self.text, self.at):
            self.at = match.end()
        return match

    def take(self, token: re.Pattern[str], what: str) -> re.Match[str]:
        if match := self.accept(token):
            return match
        raise self.expected(what)

    def skip(self, literal: str) -> bool:
        if found := self.text.startswith(literal, self.at):
            self.at += len(literal)
            if self.text.startswith((" ", "\t"), self.at):
                self.accept(_BLANKS)
        return found

    def expect(self, *literals: str) -> None:
        for literal in literals:
            if not self.skip(literal):
                raise self.expected(f"'{literal}'")

    def separated(self, token: re.Pattern[str], what: str) -> list[re.Match[str]]:
        found = [self.take(token, what)]
        while self.skip(","):
            found.append(self.take(token, what))
        return found

    def enclosed(self, brackets: str, token: re.Pattern[str], what: str) -> list[re.Match[str]]:
        self.expect(brackets[0])
        if self.skip(brackets[1]):
            return []
        found = self.separated(token, what)
        if not self.skip(brackets[1]):
            raise self.expected(f"',' or '{brackets[1]}'")
        return found

    def end_line(self) -> None:
        if self.text[self.at :].strip():
            raise self.expected("the end of the line")


class _Parser(_Cursor):
    def program(self) -> Program:
        program = Program(self._routine("yes"), {})
        while self.next_line():
            start = self.line, self.at + 1
            self.expect("Subroutine", ":")
            name = self._string()
            self.end_line()
            self._heading("Shape")
            shape = self._string()
            self.end_line()
            if (name, shape) in program.subroutines:
                cause = f"subroutine '{name}' is defined twice with this shape; remove one definition"
                raise self.source.syntax_error(cause, *start)
            self._heading("Controllable")
            controllable = self.take(_CONTROLLABLE, "yes, no or classically")[1]
            self.end_line()
            program.subroutines[name, shape] = self._routine(controllable)
        return program

    def _heading(self, word: str) -> None:
        if not self.next_line():
            raise self.error(f"the file ends where a line '{word}: ...' should be; is it complete?")
        if not self.skip(word):
            raise self.expected(f"a line '{word}: ...' of Quipper's ASCII format")
        self.expect(":")

    def _routine(self, controllable: str) -> Routine:
        self._heading("Inputs")
        inputs = self._arity("Inputs")
        body: list[Statement] = []
        while self.next_line():
            if statement := self._plain_statement():
                body.append(statement)
            elif self.skip("Outputs"):
                self.expect(":")
                return Routine(inputs, body, self._arity("Outputs"), controllable)
            elif self.skip("Comment"):
                self._comment()
            else:
                body.append(self._statement())
        raise self.error(f"the circuit that starts on line {inputs.place.line} has no 'Outputs:' line")

    def _arity(self, heading: str) -> Arity:
        types: dict[int, str] = {}
        if not self.skip("none"):
            for match in self.separated(_TYPED_WIRE, "a wire such as 0:Qbit or 1:Cbit"):
                if int(match[1]) in types:
                    raise self.error(f"wire {match[1]} is listed twice; list it once", match.start())
                types[int(match[1])] = match[2]
        self.end_line()
        return Arity(types, Place(self.source.name, self.line, 1, heading))

    def _comment(self) -> None:
        self.expect("[")
        self._string()
        self.expect("]")
        self.skip("*")
        self.enclosed("()", _LABEL, 'a label such as 0:"x"')
        self.end_line()

    def _plain_statement(self) -> Statement | None:
        """What `_statement` would give, sooner. It leaves all else to that, errors included."""
        if len(self.text) > _LONGEST_OPERATION or not (match := _PLAIN.fullmatch(self.text)):
            return None
        shown, name, rotation, parameter, star, wire, signed, nocontrol = match.groups()
        if name in names.GATES and gates.TABLE[names.GATES[name]].targets == 1:
            gate = gates.standard(names.GATES[name])
        elif (entry := names.ROTATIONS.get(rotation)) and math.isfinite(angle := entry[1](float(parameter))):
            gate = gates.standard(entry[0], angle)
        else:
            return None
        listed = signed.split(",") if signed else ()
        controls = tuple([Control(abs(int(text)), int("+" in text), False) for text in listed])
        place = Place(self.source.name, self.line, 1, shown)
        return Statement("QGate", place, (int(wire),), controls, bool(nocontrol), bool(star), gate)

    def _statement(self) -> Statement:
        start = self.at
        shown = self.text.strip()
        if "shape" in shown or "nocontrol" in shown:
            shown = _NOT_WORTH_SHOWING.sub("", shown)
        if len(shown) > _LONGEST_OPERATION:
            shown = shown[: _LONGEST_OPERATION - 3] + "..."
        place = Place(self.source.name, self.line, start + 1, shown)

        keyword = self.take(_WORD, "a gate or 'Outputs:'")[1]
        kind, fields = self._operands(keyword, start)
        if self.at < len(self.text):
            if self.text[self.at] == ";":
                cause = "the file does not say what a gate does with generalized controls"
                raise self.error(f"{cause}; decompose the gate in Quipper, or use ordinary controls")
            if kind in _TAKE_CONTROLS and self.accept(_WITH_CONTROLS):
                found = self.enclosed("[]", _CONTROL, "a control such as +0, -1 or +2c")
                fields["controls"] = tuple([Control(int(m[2]), int(m[1] == "+"), bool(m[3])) for m in found])
            fields["nocontrol"] = bool(self.accept(_WITH_NOCONTROL))
            if keyword == "GPhase" and self.accept(_WITH_ANCHORS):
                self.enclosed("[]", _NUMBER, "a wire number")
            self.end_line()
        return Statement(kind, place, **fields)

    def _operands(self, keyword: str, start: int) -> tuple[str, dict[str, Any]]:
        """The kind of the statement, and its fields up to the controls."""
        if keyword == "QGate":
            name = self._known_name(names.GATES, "gate")
            self.expect("]")
            return "QGate", self._named_gate(name)
        if keyword in names.OLD_KEYWORDS:
            return "QGate", self._named_gate(names.OLD_KEYWORDS[keyword])
        if keyword == "QRot":
            name = self._known_name(names.ROTATIONS, "rotation")
            self.expect(",")
            gate = self._rotation(name)
            self.expect("]")
            return "QGate", {"gate": gate, "inverted": self.skip("*"), "wires": self._wires(name, 1)}
        if keyword == "GPhase":
            self.expect("(", ")", "with", "t", "=")
            return "QGate", {"gate": self._rotation("exp(% pi i)"), "wires": ()}
        if keyword == "CGate":
            return keyword, self._classical_gate()
        if keyword == "Subroutine":
            return keyword, self._call()
        if keyword in _WIRE_COUNTS:
            wires = self._wires(keyword, _WIRE_COUNTS[keyword])
            return keyword.rstrip("01"), {"value": int(keyword[-1] == "1"), "wires": wires}
        if keyword == "Inputs" or self.text.startswith(":", self.at):
            raise self.error(f"expected a gate or 'Outputs:', but found '{keyword}:'", start)
        raise self.error(f"'{keyword[:40]}' is not a Quipper gate{suggest(keyword[:40], _KEYWORDS)}", start)

    def _named_gate(self, name: str) -> dict[str, Any]:
        gate = gates.standard(names.GATES[name])
        count = None if name == "multinot" else gates.TABLE[gate.name].targets
        return {"gate": gate, "inverted": self.skip("*"), "wires": self._wires(name, count)}

    def _rotation(self, name: str) -> gates.Gate:
        entry, angle_of = names.ROTATIONS[name]
        parameter = self.take(_FLOAT, "a number")
        if not math.isfinite(angle := angle_of(float(parameter[1]))):
            raise self.error(f"{parameter[1][:40]} gives no finite angle here; correct it", parameter.start())
        return gates.standard(entry, angle)

    def _classical_gate(self) -> dict[str, Any]:
        name = self._known_name(names.FUNCTIONS, "classical function")
        self.expect("]")
        inverted, start, inputs = self.skip("*"), self.at, names.FUNCTIONS[name][0]
        if not (wires := self._wires(name, None if inputs is None else inputs + 1)):
            raise self.error(f"'{name}' needs a wire for its result", start)
        return {"name": name, "inverted": inverted, "wires": wires}

    def _call(self) -> dict[str, Any]:
        if self.text.startswith(":", self.at):
            raise self.error("the circuit above this definition has no 'Outputs:' line", 0)
        rounds = 1
        if self.skip("("):
            self.expect("x")
            rounds = int(self.take(_NUMBER, "a number of repetitions")[1])
            self.expect(")")
        self.expect("[")
        name = self._string()
        self.expect(",", "shape")
        shape = self._string()
        self.expect("]")
        fields = {"name": name, "shape": shape, "value": rounds, "inverted": self.skip("*")}
        wires = self._wires(name)
        if not self.skip("->") and not self.text.startswith("()", self.at):  # "()" comes with no arrow
            raise self.expected("'->'")
        return fields | {"wires": wires, "outputs": self._wires(name)}

    def _known_name(self, known: Collection[str], what: str) -> str:
        self.expect("[")
        start = self.at
        if (name := self._string()) not in known:
            cause = f"the file does not define the {what} '{name[:40]}'"
            hint = f"; decompose it in Quipper into {', '.join(known)}"
            raise self.error(cause + hint + suggest(name[:40], known), start)
        return name

    def _string(self) -> str:
        return self.take(_STRING, "a string in double quotes")[1]

    def _wires(self, name: str, count: int | None = None) -> tuple[int, ...]:
        start = self.at
        wires = tuple([int(match[1]) for match in self.enclosed("()", _NUMBER, "a wire number")])
        if count is not None and len(wires) != count:
            raise self.error(f"'{name}' takes {count} wire{'s' * (count != 1)} here, not {len(wires)}", start)
        return wires
