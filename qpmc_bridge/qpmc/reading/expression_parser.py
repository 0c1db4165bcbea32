"""Parses expressions and QCTL formulas, by precedence climbing.

It takes QPMC's spellings, the natural ones that QPMC refuses, and Python's operators. Python's words are not
reserved: a register may be called `and`, since an operator never stands where an operand can.
"""

import re

from qpmc_bridge import limits
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading.arithmetic import LONG_LIST
from qpmc_bridge.qpmc.reading.syntax import NAME, Node, Scanner

# The kind of node that each level makes, and its signs, from the loosest to the tightest.
_LEVELS = {
    "choice": ["?", "if"],
    "implies": ["=>"],
    "iff": ["<=>"],
    "or": ["or"],
    "and": ["and"],
    "any": ["|", "||"],
    "all": ["&", "&&"],
    "negation": [],
    "comparison": ["=", "==", "!=", "<", "<=", ">", ">=", "in", "not in"],
    "xor": ["^"],
    "shift": ["<<", ">>"],
    "sum": ["+", "-"],
    "product": ["*", "/", "//", "%"],
    "unary": [],
    "power": ["**"],
}
_KINDS = list(_LEVELS)
_LEVEL_OF = {sign: level for level, signs in enumerate(_LEVELS.values()) for sign in signs}
_CHOICE, _NEGATION, _SUM, _UNARY, _POWER = map(_KINDS.index, ["choice", "negation", "sum", "unary", "power"])
_SIGN = re.compile(r"<=>|=>|[=!<>]=|<<|>>|&&|\|\||\*\*|//|-(?!>)|[+*/%^&|=<>?]|(?:and|or|if|in|not\s+in)\b")
_UNARY_KINDS = {"-": "minus", "+": "plus", "~": "invert"}

KET = r"\|\s*\w+\s*>_\w+|\|[01+\-rl]+[>⟩]"
BRA = r"<\s*\w+\s*\|_\w+|[<⟨][01+\-rl]+\|"
_DIRAC = re.compile(rf"<\s*\w+\s*\|\s*\w+\s*>_\w+|{KET}|{BRA}")
_NUMBER = re.compile(
    r"0[bB](?:_?[01])+|0[oO](?:_?[0-7])+|0[xX](?:_?[0-9a-fA-F])+"
    r"|\d+(?:_\d+)*(?:\.\d+)?(?:[eE][-+]?\d+)?(?:[ij]\b)?|\.\d+"
)
# A long list of plain numbers is one token, which is many times quicker to read.
_PLAIN = r"\s*+(?:0|[1-9][0-9]{0,17}+)\s*+"
_TABLE = re.compile(rf"[(\[{{](?:{_PLAIN},){{{LONG_LIST},}}+(?:{_PLAIN}|\s*+)[)\]}}]")
_INDEX = r"(?:\[\d+\])?"
_SLICE = re.compile(r"\[-?\d*[]:]")
_QUOTED = re.compile(rf"""(?:"[^"\n]*"|'[^'\n]*'){_INDEX}""")
# Cirq names a measurement after its qubits, as in `q(0),q(1)`, `q(2, 3)` or `alice,bob`.
_QUBIT = rf"(?:q\(\s*-?\d+\s*(?:,\s*-?\d+\s*)?\)|{NAME.pattern})"
_NAME_IN_LIST = re.compile(_QUBIT + _INDEX)
_NAME_ALONE = re.compile(rf"{_QUBIT}(?:,[ ]?{_QUBIT})*{_INDEX}")
_NOT = re.compile(r"""not\b(?=\s*(?!(?:U|and|or|if|in|else)\b)[\w("'~]|\s*!(?!=))""")
_QUANTIFIER = re.compile(r"[PQ](?=\s*[<>=])")
_RELATION = re.compile(r"[=<>]=?")
_STEPS = re.compile(r"<=?")
_TEMPORAL = re.compile(r"[XFG]\b(?!\[\d+\])")
_CLOSERS = {"(": ")", "[": "]", "{": "}", "<<": ">>"}

_UNTIL_ADVICE = "a W b is the opposite of !b U (!a & !b), and a R b of !a U !b"
_QUERY = r"\s*(?:=\s*\?|[<>=]=?\s*[\d.]+)\s*\[(?!\d+\])"
_PATH = re.compile(r"\(?\s*[XFG]\b\s*(?!(?:and|or|if|in|not\s+in)\b)(?:[\w(\"]|!(?!=))")
_LOWER_BOUND = re.compile(r">|\[[^][;,]*,[^][;]*\]")
_ANY_QUANTIFIER = re.compile(f"[PQ]{_QUERY}")
_UNSUPPORTED_OPERANDS = {
    rf"R(?:min|max)?(?:\s*\{{|{_QUERY})": ("rewards (the operator R)", "count in a variable of the model"),
    rf"S(?:min|max)?{_QUERY}": ("long-run probabilities (the operator S)", "ask with F or G"),
    rf"[PQ](?:min|max){_QUERY}": (
        "minima and maxima over schedulers",
        "a chain has no choices, so write P or Q",
    ),
    r"filter\s*\(": ("filters", "a formula is always decided in the initial state"),
}
_UNSUPPORTED = re.compile("|".join(f"({pattern})" for pattern in _UNSUPPORTED_OPERANDS))


class ExpressionParser(Scanner):
    """A `plain` condition has no comments and no quantifiers, so there `//` divides and `P` is a name."""

    def __init__(
        self, source: Source, start: int = 0, end: int | None = None, *, plain: bool = False
    ) -> None:
        super().__init__(source, start, end, comments=not plain)
        self._plain = plain
        self._depth = 0
        self._closer = ""  # of the innermost open bracket
        self._in_list = False  # whether a comma would separate items there

    def whole(self) -> Node:
        """An expression that fills the rest of the text."""
        tree = self.expression()
        self.expect_end()
        return tree

    def expect_end(self) -> None:
        if not self.at_end:
            raise self.unexpected("an operator, or the end")

    def expression(self, loosest: int = _CHOICE) -> Node:
        """The longest expression that has no operator looser than this level outside brackets."""
        tree = self._operand(loosest)
        level = self._next_level()
        while level >= loosest:
            tree = self._choice(tree) if level == _CHOICE else self._chain(tree, level)
            level = self._next_level()
        return tree

    def arithmetic(self) -> Node:
        return self.expression(_SUM)

    def _next_level(self) -> int:
        sign = self.peek(_SIGN)
        if not sign or sign[0] == self._closer:
            return -1
        return _LEVEL_OF[" ".join(sign[0].split())]

    def _chain(self, first: Node, level: int) -> Node:
        parts = [first]
        while self._next_level() == level:
            sign = self.require(_SIGN, "sign", "an operator")
            if sign.text.endswith("in"):
                parts += [sign, self._members()]
            else:  # the exponent takes all that follows, so that ** groups to the right
                parts += [sign, self.expression(_UNARY if level == _POWER else level + 1)]
        return self.node(_KINDS[level], first.start, *parts)

    def _choice(self, first: Node) -> Node:
        if self.accept("?"):
            test, then = first, self.expression()
            self.expect(":")
        else:
            self.expect("if")
            test, then = self.expression(_CHOICE + 1), first
            if not self.accept_word("else"):
                raise self.unexpected("'else'")
        return self.node("choice", first.start, test, then, self.expression())

    def _members(self) -> Node:
        start = self.position
        opener = self.text[start : start + 1]
        if self.at_end or opener not in _CLOSERS:
            raise self.unexpected("a list of values, such as (0, 3)")
        if (table := self.peek(_TABLE)) and table[0][-1] == _CLOSERS[opener]:
            return self.taken(table, "table")
        return self.node("members", start, *self._list(opener))

    def _operand(self, loosest: int) -> Node:
        start = self.position
        first = "" if self.at_end else self.text[start]
        if first in _UNARY_KINDS and not self.text.startswith("->", start):
            self.expect(first)
            return self.node(_UNARY_KINDS[first], start, self.expression(_UNARY))
        if first == "!" or (first == "n" and self.peek(_NOT)):
            return self._negation(loosest)
        atom = self._atom(first)
        return self.node("transpose", start, atom) if self.accept("'") else atom

    def _negation(self, loosest: int) -> Node:
        start = self.position
        sign = "!" if self.text[start] == "!" else "not"
        if loosest > _NEGATION:
            raise self.error(f"put brackets round '{sign}' and what it negates")
        self.expect(sign)
        operand = self.expression(_NEGATION)
        if sign == "not" and (after := self.peek(_SIGN)) and after[0][0] in "&|":
            # Python would negate all of `a & b`, and QPMC's ! only `a`.
            raise self.error(f"it is unclear whether 'not' reaches past this '{after[0]}'; add brackets")
        return self.node("not" if sign == "not" else "negation", start, operand)

    def _atom(self, first: str) -> Node:
        start = self.position
        if first.isalpha() or first == "_":
            return self._named(first)
        if first == "(":
            return self._bracketed()
        if first == "[":
            return self._matrix()
        if self.text.startswith("<<", start, self.end):
            return self.node("kraus", start, *self._list("<<"))
        if token := self.take(_NUMBER, "number") or self.take(_QUOTED, "name"):
            return token
        vectors = []
        while vector := self.take(_DIRAC, "vector"):
            vectors.append(vector)
        if not vectors:
            raise self.unexpected("an expression")
        return self.node("dirac", start, *vectors)

    def _named(self, first: str) -> Node:
        start = self.position
        if first in "PQRSf":
            if known := self.peek(_UNSUPPORTED):
                assert known.lastindex
                raise self.unsupported(*list(_UNSUPPORTED_OPERANDS.values())[known.lastindex - 1])
            if self.peek(_QUANTIFIER) and not self._plain:
                return self._quantified()
            if self.peek(_ANY_QUANTIFIER):
                raise self.error("a condition has no Q or P; give only what holds at the end, such as c == 3")
        name = self.require(_NAME_IN_LIST if self._in_list else _NAME_ALONE, "name", "an expression")
        if name.text.isidentifier() and self.text.startswith("(", self.position, self.end):
            return self.node("call", start, *self._list("("), text=name.text)
        if _SLICE.match(self.text, name.end, self.end):
            raise self.error(f"name one bit by its position from 0, as in {name.text}[0]")
        return name

    def _open(self, opener: str, *, is_list: bool) -> tuple[str, bool]:
        """Returns what `_close` needs to go back to the bracket outside."""
        self._depth += 1
        if self._depth > limits.value("nesting"):
            cause = f"brackets are nested {self._depth} deep"
            raise limits.exceeded("nesting", cause, self.source.place(self.position))
        self.expect(opener)
        outside = self._closer, self._in_list
        self._closer, self._in_list = _CLOSERS[opener], is_list
        return outside

    def _close(self, outside: tuple[str, bool], wanted: str = "") -> None:
        self.expect(self._closer, wanted)
        self._depth -= 1
        self._closer, self._in_list = outside

    def _bracketed(self) -> Node:
        start = self.position
        outside = self._open("(", is_list=False)
        inner = self.expression()
        self._close(outside)
        return self.node("brackets", start, inner)

    def _items(self) -> list[Node]:
        items = [self.expression()]
        while self.accept(",") and not self.text.startswith(self._closer, self.position):
            items.append(self.expression())
        return items

    def _list(self, opener: str) -> list[Node]:
        outside = self._open(opener, is_list=True)
        items = self._items()
        self._close(outside, f"',' or '{self._closer}'")
        return items

    def _matrix(self) -> Node:
        start = self.position
        outside = self._open("[", is_list=True)
        rows = [self.node("row", self.position, *self._items())]
        while self.accept(";"):
            rows.append(self.node("row", self.position, *self._items()))
        self._close(outside, "',' or ';' or ']'")
        return self.node("matrix", start, *rows)

    def _quantified(self) -> Node:
        """A "query" has the quantifier as its text, and a "bound" has the relation."""
        quantifier = self.require(_QUANTIFIER, "sign", "P or Q")
        relation = self.require(_RELATION, "sign", "a relation")
        if relation.text == "=" and self.accept("?"):
            return self.node("query", quantifier.start, self._bracketed_path(), text=quantifier.text)
        threshold = self.arithmetic()
        return self.node("bound", quantifier.start, threshold, self._bracketed_path(), text=relation.text)

    def _bracketed_path(self) -> Node:
        outside = self._open("[", is_list=False)
        path = self._path()
        if self.next_word() == "given":
            raise self.unsupported("conditions with 'given'", "divide one P=? [...] by another")
        if self.text.startswith("{", self.position, self.end):
            raise self.unsupported("filters", "a formula is always decided in the initial state")
        if self.next_word() in ("U", "W", "R"):
            raise self._nested_path()
        self._close(outside)
        return path

    def _path(self) -> Node:
        """Its conditions, and then its bound on the steps if it has one."""
        start = self.position
        if operator := self.take(_TEMPORAL, "sign"):
            if operator.text == "X":
                return self.node("next", start, self._state())
            steps = self._steps()
            return self.node("eventually" if operator.text == "F" else "always", start, self._state(), *steps)
        stay = self.expression()
        if self.next_word() in ("W", "R"):
            raise self.unsupported("the path operators W and R", _UNTIL_ADVICE)
        self.expect("U", "a path formula: put F, G or X before the condition, or U after it")
        steps = self._steps()
        return self.node("until", start, stay, self._state(), *steps)

    def _state(self) -> Node:
        # A register may be called F, but then no operand follows it.
        if self.peek(_PATH):
            raise self._nested_path()
        return self.expression()

    def _nested_path(self) -> Exception:
        return self.unsupported("path formulas inside path formulas", "nest a bound, as in F Q>=1 [G done]")

    def _steps(self) -> list[Node]:
        if self.peek(_LOWER_BOUND):
            raise self.unsupported("lower bounds on the steps", "give an upper bound alone, as in F<=10")
        relation = self.take(_STEPS, "sign")
        if not relation:
            return []
        if self.text.startswith("(", self.position, self.end):
            count = self._bracketed()
        else:
            count = self.take(_NUMBER, "number") or self.require(NAME, "name", "a number of steps")
        return [self.node("steps", relation.start, count, text=relation.text)]
