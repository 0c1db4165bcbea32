"""A condition as an automaton that reads one bit at a time: its decision diagram, level by level."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.algebra.diagrams import Diagrams
from qpmc_bridge.checker.algebra.logic import Encoder, Function
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Expr, Variable

_MOST_TABLED = 18  # bits

Level = NDArray[np.intp]  # the next state, by the present one and the bit


def automaton(condition: Expr, bits: Sequence[Variable], work: Work) -> list[Level]:
    """One level for each bit. It starts in state 0, and ends in the condition's value."""
    if len(bits) <= _MOST_TABLED:
        return _from_table(condition, bits, work)
    diagrams = Diagrams(len(bits), work)
    variables = {bit: diagrams.variable(number) for number, bit in enumerate(bits)}
    states = {Encoder(diagrams, variables).truth(condition): 0}
    levels = []
    for number in range(len(bits)):
        work.spend(5 + len(states), "the condition has too many cases")
        following: dict[Function, int] = {0: 0, 1: 1} if number == len(bits) - 1 else {}
        halves = (diagrams.halves(state, number) for state in states)
        levels.append(
            np.array([[following.setdefault(half, len(following)) for half in pair] for pair in halves])
        )
        states = following
    return levels


def _from_table(condition: Expr, bits: Sequence[Variable], work: Work) -> list[Level]:
    """From the last bit back: two states are one if they go on alike. It is far quicker for a decoder's table."""
    rows = np.arange(1 << len(bits))
    work.spend(len(rows) * len(ex.subexpressions(condition)) / 300, "the condition has too many cases")
    columns: dict[Wire, cols.Column] = {bit: rows >> at & 1 for at, bit in enumerate(reversed(bits))}
    states = np.broadcast_to(cols.evaluate(condition, columns), rows.shape).astype(np.intp)
    levels = []
    for _ in bits:
        pairs, states = np.unique(states[::2] * len(rows) + states[1::2], return_inverse=True)
        levels.append(np.stack(np.divmod(pairs, len(rows)), axis=1))
    return levels[::-1]


def by_significance(condition: Expr, bits: Sequence[Variable]) -> list[Variable]:
    """The bits with those of equal worth side by side, which keeps a comparison or a sum of registers small."""
    words = (part.args for part in ex.subexpressions(condition) if part.op == "bits")
    worth = {bit: at for word in words for at, digit in enumerate(word) for bit in digit.variables}
    return sorted(bits, key=lambda bit: worth.get(bit, -1))
