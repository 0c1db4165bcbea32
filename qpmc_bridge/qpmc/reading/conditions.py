"""Conditions as a Python user types them: operators on bits, and guards against being misread."""

import itertools

from qpmc_bridge.backend.qmc import DONE, FAILED
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, warn
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import ambiguities, arithmetic, vacuity
from qpmc_bridge.qpmc.reading.ambiguities import Ambiguity, quote
from qpmc_bridge.qpmc.reading.interpreter import EQUALITIES, Interpreter
from qpmc_bridge.qpmc.reading.scope import TRUTH_VALUES, Value
from qpmc_bridge.qpmc.reading.syntax import Node
from qpmc_bridge.qpmc.reading.vocabulary import Vocabulary

_LOGICAL_KINDS = ("comparison", "negation", "not", "and", "or", "implies", "iff", "bound")
_LISTS = ("members", "table")
_LOGICAL_NAMES = (DONE, FAILED, *TRUTH_VALUES)


class Conditions(Interpreter):
    """A formula keeps QCTL's grouping, with a warning where Python's differs. A `plain` condition is not
    bound to QCTL: there a chain is Python's, and the other doubtful cases are refused."""

    def __init__(self, source: Source, words: Vocabulary, *, plain: bool) -> None:
        super().__init__(source, words.values)
        self.aliases = dict(words.aliases)
        self._plain = plain
        self._shadowed = dict(words.shadowed)
        self._variables_read = 0
        self._sides: dict[tuple[int, int], Expr] = {}  # the value of each operand, by its span
        if plain:  # it has no use for the location or for matrices, so the program's own names win
            self.values = self.aliases | self.values
            self.values |= {
                old: self.values[new] for old, new in words.shadowed.items() if new in self.values
            }
            self._shadowed = {}

    def warn(self, cause: str, node: Node) -> None:
        warn(cause, self.place(node))

    def _name(self, node: Node) -> Value:
        name = node.text
        if own := self._shadowed.pop(name, None):
            meaning = "that the program has ended" if name == DONE else "what it does in every model"
            self.warn(f"'{name}' means {meaning}; the program's own '{name}' is called {own}", node)
        value = super()._name(node)
        if isinstance(value, Expr) and value.variables:
            self._variables_read += 1
        return value

    def classical(self, node: Node) -> Expr:
        value = self._sides[node.span] = super().classical(node)
        return value

    # Operators on bits

    def _all(self, node: Node) -> Expr:
        """`&` and `|` join conditions, and act bit by bit on wider integers."""
        values = [self.classical(part) for part in node.operands]
        for ambiguity in ambiguities.beside_signs(node, self._is_number):
            self._settle(ambiguity)
        if any(len(sign.text) > 1 for sign in node.signs) or not all(map(self._is_number, node.operands)):
            for value, part in zip(values, node.operands, strict=True):
                self.require_condition(value, part)
        if all(map(ex.is_truth_value, values)):
            return ex.all_of(*values) if node.kind == "all" else ex.any_of(*values)
        return self._bitwise(node, values)

    _any = _all

    def _xor(self, node: Node) -> Expr:
        if (
            node.parts[0].text in ("2", "10")
            and node.parts[2].kind == "number"
            and node.parts[2].text.isdigit()
        ):
            self.warn("'^' is the exclusive or; write ** for a power", node.signs[0])
        return self._bitwise(node, [self.classical(part) for part in node.operands])

    def _bitwise(self, node: Node, values: list[Expr]) -> Expr:
        sign = node.signs[0].text
        if not all(value.is_integer for value in values):
            advice = "write ** for a power" if sign == "^" else "compare the numbers with something"
            raise BridgeError(f"'{sign}' takes conditions or integers; {advice}", self.place(node.signs[0]))
        return arithmetic.bitwise(sign, values)

    def _shift(self, node: Node) -> Expr:
        value, *counts = (self.whole_number(part, "a shift takes integers") for part in node.operands)
        for sign, count in zip(node.signs, counts, strict=True):
            with self.at(sign):
                value = arithmetic.shift(sign.text, value, count)
        return value

    def _invert(self, node: Node) -> Expr:
        if not self._is_number(node.parts[0]):
            raise BridgeError("'~' inverts an integer, and makes -2 of true; write 'not' for a condition")
        return ex.subtract(-1, self.whole_number(node.parts[0], "'~' takes an integer"))

    def _is_number(self, node: Node) -> bool:
        """Whether it reads as a number, as a bit does, and not as something that holds or fails."""
        node = node.unbracketed
        if node.kind in ("all", "any", "xor"):
            return all(map(self._is_number, node.operands))
        if node.kind == "name" and node.text.strip('"') not in _LOGICAL_NAMES:
            value = self.look_up(node.text)
            if isinstance(value, Expr) and value.op in ex.CONDITIONS:
                return value in self.aliases.values()  # in the paper style a bit is a test of the location
            return True
        return node.kind not in ("name", *_LOGICAL_KINDS)

    def _settle(self, ambiguity: Ambiguity) -> None:
        """Lets QCTL's grouping stand only where it has a meaning, and silently only where it is surely meant."""
        sign, bare, compound, near = ambiguity
        if ex.is_truth_value(self._sides[bare.span]) and near.kind != "xor":
            if ambiguity.is_qctl:
                return
            if not self._plain:
                on_bits = near.span in self._sides and ex.is_truth_value(self._sides[near.span])
                if on_bits or any(relation.text == "==" for relation in compound.signs):
                    cause = f"unlike Python's, this '{sign.text}' takes the whole comparison"
                    self.warn(f"{cause}; {ambiguity.advice(self.source)}", sign)
                return
        cause = f"Python and QCTL group this '{sign.text}' differently"
        raise BridgeError(f"{cause}; {ambiguity.advice(self.source)}", self.place(sign))

    # Comparisons

    def _comparison(self, node: Node) -> Expr:
        before = self._variables_read
        test = self.chained(node.parts) if self._is_python_chain(node) else super()._comparison(node)
        if self._variables_read > before:
            self._warn_if_vacuous(node, test)
        return test

    def _is_python_chain(self, node: Node) -> bool:
        relations = [sign.text for sign in node.signs]
        equalities = [relation for relation in relations if relation in EQUALITIES]
        if len(relations) == 1 or not equalities or any(part.kind in _LISTS for part in node.operands):
            return False
        if any(part.kind == "xor" for part in node.operands[1:-1]):
            raise BridgeError("'^' binds more tightly than a comparison; put brackets round each comparison")
        if self._plain and "=" not in relations:
            return True
        first, sign, second, other, third = (quote(self.source, part) for part in node.parts[:5])
        chain = f"{first} {sign} {second} and {second} {other} {third}"
        if self._plain:
            raise BridgeError(f"it is unclear how these comparisons group; add brackets, or write {chain}")
        if equalities != ["="]:
            cause = "this is no chain: it compares the truth of one comparison with the rest"
            self.warn(f"{cause}; add brackets, or write {chain}", node)
        return False

    def _warn_if_vacuous(self, node: Node, test: Expr) -> None:
        last = node.parts[-1]
        operands = [*node.operands[:-1], *(last.parts if last.kind in _LISTS else [last])]
        sides = [(part, self._sides[part.span]) for part in operands]
        if (value := vacuity.sole_value(test)) is not None:
            always = f"{quote(self.source, node)} is {'always' if value else 'never'} true"
            self.warn(always + vacuity.mend(self.source, sides), node)
            return
        if last.kind == "table":
            self._warn_if_out_of_reach(last, *sides[0])
            return
        # One member of a list, or one end of a chain, may be out of range while the whole still varies.
        pairs = (
            [(sides[0], member) for member in sides[1:]]
            if last.kind == "members"
            else itertools.pairwise(sides)
        )
        for pair in pairs:
            for (literal, number), (other, varying) in itertools.permutations(pair):
                if literal.kind == "number" and varying.variables:
                    self._warn_if_misspelt(literal, number, other, varying, is_member=last.kind == "members")

    def _warn_if_out_of_reach(self, table: Node, operand: Node, value: Expr) -> None:
        beyond = next((n for n in table.numbers if not value.low <= n <= value.high), None)
        if beyond is not None:
            self.warn(f"{beyond} is out of reach{vacuity.mend(self.source, [(operand, value)])}", table)

    def _warn_if_misspelt(
        self, literal: Node, number: Expr, other: Node, varying: Expr, *, is_member: bool
    ) -> None:
        is_binary = vacuity.as_binary(literal) is not None
        if is_binary and literal.text.startswith("0"):
            self.warn(f"{literal.text} is decimal; did you mean 0b{literal.text}?", literal)
        elif not varying.low <= number.low <= varying.high and (is_member or is_binary):
            mend = vacuity.mend(self.source, [(literal, number), (other, varying)])
            self.warn(f"{literal.text} is out of reach{mend}", literal)
