"""Runs a unitary circuit on all basis inputs at once."""

import cmath
from collections.abc import Sequence

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.algebra.blocks import Blocks
from qpmc_bridge.checker.algebra.functions import Functions, Phase
from qpmc_bridge.checker.algebra.logic import Function
from qpmc_bridge.checker.algebra.product_states import Case, ProductStates
from qpmc_bridge.checker.chain.isometries import Isometry
from qpmc_bridge.checker.methods.boolean.coherence import SpareWires
from qpmc_bridge.checker.work import Work
from qpmc_bridge.errors import LimitError

_PREPARING = 15  # the work of fusing one gate


def fused(circuit: Isometry, work: Work) -> Blocks:
    work.spend(_PREPARING * len(circuit.gates), "there are too many gates")
    return circuit.blocks()


def good_order(blocks: Blocks, free: Sequence[int]) -> list[int]:
    """The diagrams of a carry chain stay small if the inputs that it meets last are at the top."""
    met = dict.fromkeys(
        [*(wire for block in blocks.blocks if len(block.wires) > 1 for wire in block.wires), *free]
    )
    inputs = set(free)
    return [wire for wire in reversed(met) if wire in inputs]


class Run:
    """Variable n is the input on `free[n]`. Wires are named as before fusing.

    With `conjugate` it runs the complex conjugate, which has the same bits and takes its phases away from `phase`.
    """

    def __init__(
        self,
        blocks: Blocks,
        free: Sequence[int],
        functions: Functions,
        phase: Phase | None,
        conjugate: bool = False,
    ) -> None:
        self._wire_of = blocks.wire_of
        self._states = ProductStates(functions, phase)
        for number, wire in enumerate(free):
            variable = functions.variable(number)
            self._states.start(wire, [Case(functions.negate(variable), (1, 0)), Case(variable, (0, 1))])
        steps = [*blocks.blocks, *blocks.last.values()]
        for done, block in enumerate(steps):
            functions.work.place = block.places[-1]
            self._states.apply(
                block.matrix.conj() if conjugate else block.matrix, block.targets, block.controls
            )
            if done % 256 == 0:
                progress.report(done / len(steps))
        functions.work.place = None
        self._blocks = blocks

    @property
    def account(self) -> Account:
        return Account(rounded=self._blocks.rounded, moved=self._blocks.moved + self._states.moved)

    def bit(self, wire: int, name: str) -> Function:
        if (bit := self._states.bit(self._wire_of[wire])) is None:
            raise LimitError(f"{name} is random, even for an input that is a basis state")
        return bit

    def spare_wires(self, outputs: Sequence[int]) -> SpareWires:
        """All but these, which are in basis states. Their phases move into the phase of the whole."""
        states, wires = self._states, [self._wire_of[wire] for wire in outputs]
        assert states.phase
        for case in (case for wire in wires for case in states.cases(wire)):
            states.phase.add(case.inputs, cmath.phase(sum(case.state)))
        spare = [states.cases(wire) for wire in sorted(set(self._wire_of) - set(wires))]
        return SpareWires(spare, states.functions, states.phase)
