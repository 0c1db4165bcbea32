"""Finds what Python and QCTL would group differently, and says how to write each meaning.

In QCTL `&` and `|` join comparisons, and `a = b = c` groups to the left. In Python they bind more tightly than
a comparison, and `a == b == c` is a chain. A lone `=` is no Python, so it shows which is meant.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading.syntax import Node, wording

_LONGEST = 40  # characters of one operand in a message
_WORDS = {"&": "and", "|": "or"}


class Ambiguity(NamedTuple):
    """`bare` stands on one side of the sign, and `compound` with its nearest operand `near` on the other."""

    sign: Node
    bare: Node
    compound: Node
    near: Node

    @property
    def is_qctl(self) -> bool:
        return any(sign.text == "=" for sign in self.compound.signs)

    def advice(self, source: Source) -> str:
        """Both meanings: the operator on the numbers beside it, and the operator on all of `compound`."""
        sign, bare, whole = self.sign.text, quote(source, self.bare), quote(source, self.compound)
        near = self.near.operands if self.near.kind == "xor" else (self.near,)
        if self.bare.start < self.compound.start:
            rest = _shortened(wording(source, near[0].end, self.compound.end))
            return (
                f"write ({bare} {sign} {quote(source, near[0])}) {rest}, or {bare} {_WORDS[sign]} ({whole})"
            )
        rest = _shortened(wording(source, self.compound.start, near[-1].start))
        return f"write {rest} ({quote(source, near[-1])} {sign} {bare}), or ({whole}) {_WORDS[sign]} {bare}"


def beside_signs(junction: Node, is_number: Callable[[Node], bool]) -> Iterator[Ambiguity]:
    """Each `&` or `|` of this chain that has a bare number on one side and a comparison on the other.

    Python's `&` also binds more tightly than `^`, which counts likewise.
    """
    operands = junction.operands
    for sign, before, after in zip(junction.signs, operands, operands[1:], strict=False):
        left, right = _edge(before, -1), _edge(after, 0)
        for bare, compound, side in ((left, right, 0), (right, left, -1)):
            is_compound = compound.kind == "comparison" or (compound.kind == "xor" and sign.text == "&")
            if sign.text in _WORDS and is_compound and is_number(bare):
                near = compound.parts[side] if compound.kind == "comparison" else compound
                yield Ambiguity(sign, bare, compound, near)


def regrouped(tree: Node) -> tuple[Node, Node] | None:
    """The first `&` or `|` that takes a whole operand of which Python's would take a part, and that operand."""
    for node in tree.descendants():
        if node.kind in ("all", "any"):
            for at, operand in enumerate(node.operands):
                if operand.kind == "comparison" or (operand.kind, node.kind) == ("xor", "all"):
                    return node.parts[abs(2 * at - 1)], operand
    return None


def _edge(node: Node, side: int) -> Node:
    """The operand that stands next to a `|`, even if a `&` has taken it."""
    return node.parts[side] if node.kind == "all" else node


def quote(source: Source, node: Node) -> str:
    return _shortened(wording(source, node.start, node.end))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}...{text[-_LONGEST // 2 :]}"
