"""A condition as an automaton that reads one bit at a time: its decision diagram, level by level."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.algebra.diagrams import Diagrams
from qpmc_bridge.checker.algebra.logic import Encoder, Function
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable

Level = NDArray[np.intp]  # the next state, by the present one and the bit


def automaton(condition: Expr, bits: Sequence[Variable], work: Work) -> list[Level]:
    """One level for each bit. It starts in state 0, and ends in the condition's value."""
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


def by_significance(condition: Expr, bits: Sequence[Variable]) -> list[Variable]:
    """The bits with those of equal worth side by side, which keeps a comparison or a sum of registers small."""
    words = (part.args for part in ex.subexpressions(condition) if part.op == "bits")
    worth = {bit: at for word in words for at, digit in enumerate(word) for bit in digit.variables}
    return sorted(bits, key=lambda bit: worth.get(bit, -1))
