"""The syntax tree of models and formulas, and the scanner that their parsers share.

There is no separate lexer: `|`, `<` and `'` mean different things before and after an operand, so a parser
asks for the patterns that can stand where it is.
"""

import bisect
import re
from collections.abc import Iterator
from typing import NamedTuple

from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source

NAME = re.compile(r"[^\W\d]\w*")
STRING = re.compile(r'"[^"\n]*"')

_BLANKS = re.compile(r"\s*")
_BLANKS_AND_COMMENTS = re.compile(r"(?:\s+|//[^\n]*)*+")
_TOKEN = re.compile(
    r"""\w+(?:\.\d+)?|"[^"\n]*"|<=>|[-=]>|[<>=!]=|<<|>>|&&|\|\||\.\.|[][(){}<>=!&|^~%*/+?:;,'-]"""
)
_LONGEST_QUOTE = 30  # characters of the user's text in a message


class Node(NamedTuple):
    """A piece of the text, from `start` up to `end`.

    A chain of operators of one precedence is one node, whose parts are its operands with a node of the kind
    "sign" between each two. So a sum of a thousand bits is no deeper than a sum of two.
    """

    kind: str
    start: int
    end: int
    text: str = ""  # of a name, a number or a sign
    parts: tuple["Node", ...] = ()

    @property
    def span(self) -> tuple[int, int]:
        return self.start, self.end

    @property
    def operands(self) -> tuple["Node", ...]:
        return self.parts[::2]

    @property
    def signs(self) -> tuple["Node", ...]:
        return self.parts[1::2]

    @property
    def numbers(self) -> list[int]:
        """Those of a "table", which is a long list with no parts."""
        return list(map(int, self.text[1:-1].replace(",", " ").split()))

    def descendants(self) -> Iterator["Node"]:
        """Itself first, and then in the order of the text."""
        stack = [self]
        while stack:
            yield (node := stack.pop())
            stack += reversed(node.parts)

    @property
    def unbracketed(self) -> "Node":
        return self.parts[0].unbracketed if self.kind == "brackets" else self


class Lines:
    """Finds many places in one text, without counting its lines anew for each."""

    def __init__(self, source: Source) -> None:
        self._name = source.name
        self._starts = [0, *(newline.end() for newline in re.finditer("\n", source.text))]

    def place(self, offset: int) -> Place:
        line = bisect.bisect_right(self._starts, offset)
        return Place(self._name, line, offset - self._starts[line - 1] + 1)


def wording(source: Source, start: int, end: int) -> str:
    """That part of the text on one line, with no comments."""
    lines, _, last = source.text[start:end].rpartition("\n")  # in the last line, // can only divide
    return " ".join([*re.sub(r'("[^"\n]*")|//[^\n]*', r"\1", lines).split(), *last.split()])


class Scanner:
    """Reads the source from `start` up to `end`. `position` is always at the next token."""

    def __init__(
        self, source: Source, start: int = 0, end: int | None = None, *, comments: bool = True
    ) -> None:
        self.source = source
        self.text = source.text
        self.end = len(self.text) if end is None else end
        self._ignored = _BLANKS_AND_COMMENTS if comments else _BLANKS
        self.position = self.last_end = start
        self.move_to(start)

    @property
    def at_end(self) -> bool:
        return self.position >= self.end

    def move_to(self, offset: int) -> None:
        """Goes on after a token that ends at this offset."""
        ignored = self._ignored.match(self.text, offset, self.end)
        assert ignored
        self.last_end, self.position = offset, ignored.end()

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.position, self.end)

    def take(self, pattern: re.Pattern[str], kind: str) -> Node | None:
        match = self.peek(pattern)
        return self.taken(match, kind) if match else None

    def taken(self, match: re.Match[str], kind: str) -> Node:
        self.move_to(match.end())
        return Node(kind, match.start(), match.end(), match[0])

    def require(self, pattern: re.Pattern[str], kind: str, wanted: str) -> Node:
        if token := self.take(pattern, kind):
            return token
        raise self.unexpected(wanted)

    def accept(self, symbol: str) -> bool:
        found = self.text.startswith(symbol, self.position, self.end)
        if found:
            self.move_to(self.position + len(symbol))
        return found

    def expect(self, symbol: str, wanted: str = "") -> None:
        if not self.accept(symbol):
            raise self.unexpected(wanted or f"'{symbol}'")

    def next_word(self) -> str:
        word = self.peek(NAME)
        return word[0] if word else ""

    def accept_word(self, word: str) -> bool:
        return self.next_word() == word and self.accept(word)

    def node(self, kind: str, start: int, *parts: Node, text: str = "") -> Node:
        """A node that ends with the last token read."""
        return Node(kind, start, self.last_end, text, parts)

    def error(self, cause: str, offset: int | None = None) -> BridgeError:
        place = self.source.place(self.position if offset is None else offset)
        return self.source.syntax_error(cause, place.line, place.column)

    def unexpected(self, wanted: str) -> BridgeError:
        if self.at_end:
            cause = f"the text ends too early; expected {wanted}"
            if re.match(r"[ \t]*//.*[])]", self.text[self.last_end :]):
                cause += ". Here // starts a comment: to divide and round down, write floor(a / b)"
            return self.error(cause, self.last_end)
        if token := self.peek(_TOKEN):
            return self.error(f"unexpected '{token[0][:_LONGEST_QUOTE]}'; expected {wanted}")
        return self.error(f"unexpected character '{self.text[self.position]}'; expected {wanted}")

    def unsupported(self, what: str, advice: str) -> BridgeError:
        """For a part of QPMC's language that has no meaning here. `what` is a plural."""
        return self.error(f"{what} are not supported; {advice}")
