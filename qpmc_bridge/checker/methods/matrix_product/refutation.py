"""Looks for an input at which one output of two programs differs. What it finds is a proved lower bound."""

import random

import numpy as np

from qpmc_bridge.checker.algebra.blocks import Block
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.isometries import Isometry, Output, isometries
from qpmc_bridge.checker.chain.light_cone import preparing
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.matrix_product import readout
from qpmc_bridge.checker.methods.matrix_product.run import simulated
from qpmc_bridge.checker.methods.seam import Distance
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError, Place

_ALPHABETS = ("0", *("01+-rl", "01") * 3, "+-rl")  # of the inputs that are tried


def search(a: ComparedProgram, b: ComparedProgram, tolerance: float, budget: float) -> Distance:
    """The outputs with the smallest light cones come first, in batches that double for as long as they can be run."""
    both, outputs, is_exact, _ = isometries(a, b)
    if not is_exact:
        raise LimitError("both programs have assertions")
    work = Work(budget)
    work.spend(10 * sum(len(isometry.gates) for isometry in both), "there are too many gates")
    sides = [_Outputs(isometry, number) for number, isometry in enumerate(both)]
    sizes = {output: sum(side.cone_size(output) for side in sides) for output in outputs}
    outputs.sort(key=sizes.__getitem__)
    generator = random.Random(0)
    inputs = list(
        dict.fromkeys("".join(generator.choices(each, k=len(a.inputs.free))) for each in _ALPHABETS)
    )
    best = Distance(Interval(0, 0, 1), ["it found no input at which one output differs"], is_least=True)
    start = 0
    while start < len(outputs) and inputs:
        batch = [output for output in outputs[start:] if sizes[output] <= 2 * sizes[outputs[start]] + 8]
        start += len(batch)
        for label in list(inputs):
            attempt = Work(min(budget - work.spent, budget / min(len(inputs), 2)))
            try:
                found = _compared(sides, batch, label, attempt)
            except LimitError:
                inputs.remove(label)
                found = best
            work.spent += attempt.spent
            best = max(best, found, key=lambda distance: distance.interval.low)
            if best.interval.low > tolerance or work.spent >= budget:
                return best
    return best


def _compared(sides: list["_Outputs"], batch: list[Output], label: str, work: Work) -> Distance:
    (first, first_error), (second, second_error) = (side.states(batch, label, work) for side in sides)
    gaps = [float(np.abs(np.linalg.eigvalsh(x - y)).sum()) / 2 for x, y in zip(first, second, strict=True)]
    at = int(np.argmax(gaps))
    if batch[at].is_measured:
        one, other = (states[at][1, 1].real for states in (first, second))
        lines = [
            f"{batch[at].name} = 1 has probability {one:.10g} in the first, but {other:.10g} in the second"
        ]
    else:
        lines = [f"{batch[at].name} alone is left in states that far apart"]
    interval = Interval(gaps[at] - first_error - second_error, gaps[at], 1).within(0, 1)
    return Distance(
        interval, ["it found no input at which one output differs"], {label: 1}, lines.copy, is_least=True
    )


class _Outputs:
    def __init__(self, isometry: Isometry, number: int) -> None:
        self._free, self._number = isometry.free, number
        self._blocks = isometry.blocks()
        self._cones = [0] * isometry.width  # the blocks that each wire depends on, as a mask
        for at, block in enumerate(self._blocks.blocks):
            cone = 1 << at
            for wire in block.wires:
                cone |= self._cones[wire]
            for wire in block.wires:
                self._cones[wire] = cone

    def cone_size(self, output: Output) -> int:
        return self._cones[self._wire(output)].bit_count()

    def states(self, outputs: list[Output], label: str, work: Work) -> tuple[list[Matrix], float]:
        """The density matrix of each output alone, and a bound on the error of each."""
        wires = [self._wire(output) for output in outputs]
        cone = self._blocks.within_cone(wires)
        work.spend(len(self._blocks.blocks) + 5 * len(cone), "there are too many gates")
        used = {*wires, *(wire for block in cone for wire in block.wires)}
        start = [
            Block(preparing(labels.STATES[character]).matrix, (wire,), (), [Place("")])
            for wire, character in zip(self._free, label, strict=True)
            if wire in used
        ]
        state = simulated([*start, *cone], wires, work)
        found = {wire: readout.reduced(state, wire) for wire in sorted(wires, key=state.site_of.__getitem__)}
        states = [
            np.diag(found[wire].diagonal()) if output.is_measured else found[wire]
            for wire, output in zip(wires, outputs, strict=True)
        ]
        return states, 2 * (state.account.distance + self._blocks.rounded + self._blocks.moved)

    def _wire(self, output: Output) -> int:
        return self._blocks.wire_of[output.wires[self._number]]
