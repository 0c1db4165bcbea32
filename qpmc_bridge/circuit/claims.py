"""What a claim says of its qubits, and how that is spelt in a label or a comment."""

import re
from typing import Literal, NamedTuple, cast

Kind = Literal["state", "stabilizers", "where", "separable", "entangled_with", "unreadable"]

_WORDS = "stabilizers|where|separable|entangled_with"
_PROSE = rf"[ \t]*:|[ \t]+\w+[ \t]+(?!(?:{_WORDS}|[rl01]+)\b)[^\W\d]"  # ": it works", or "that it works"
COMMENT = rf"//@[ \t]*claim\b(?!{_PROSE})"  # how a claim opens in OpenQASM

_LONGEST_SHOWN = 160  # characters
_LONG_NUMBER = re.compile(r"(\.\d{6})\d+(?![\de])")
_KEYWORD = re.compile(rf"({_WORDS})\b\s*(.*)", re.S)
_LABEL = re.compile(r"claim (\d{1,9})(?:\+(\d{1,9}))?: ([^@]*) @ (.*)", re.S)


class Statement(NamedTuple):
    """The text is understood only when claims are checked, so a bad one stops no other question.

    One that is "unreadable" stands for all claims of an OpenQASM program, and its text says what is wrong with them.
    """

    kind: Kind
    text: str = ""

    @classmethod
    def read(cls, text: str) -> "Statement":
        found = _KEYWORD.fullmatch(text.strip())
        return cls(cast(Kind, found[1]), found[2]) if found else cls("state", text.strip())

    @property
    def is_a_test(self) -> bool:
        """Whether a measurement can tell that it is false. None can do that for entanglement."""
        return self.kind not in ("separable", "entangled_with")

    @property
    def brief(self) -> str:
        text = _LONG_NUMBER.sub(r"\1", str(self))
        return text if len(text) <= _LONGEST_SHOWN else f"{text[: _LONGEST_SHOWN - 30]}...{text[-27:]}"

    def __str__(self) -> str:
        return self.text if self.kind == "state" else f"{self.kind} {self.text}".strip()


class Label(NamedTuple):
    """The text on a framework's operation that does nothing, which makes that a claim.

    The operation's first `claimed` qubits are what it is about, and the next `partners` those of `entangled_with`.
    """

    statement: Statement
    claimed: int
    partners: int
    origin: str  # the file and line that made it

    @classmethod
    def read(cls, text: object) -> "Label | None":
        found = _LABEL.fullmatch(text) if isinstance(text, str) else None
        return found and cls(Statement.read(found[3]), int(found[1]), int(found[2] or 0), found[4])

    def __str__(self) -> str:
        counts = f"{self.claimed}+{self.partners}" if self.partners else str(self.claimed)
        return f"claim {counts}: {self.statement} @ {self.origin}"
