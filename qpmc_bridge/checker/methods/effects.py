"""The best and the worst input of an effect E, for which the input psi has probability <psi|E|psi>."""

from collections.abc import Callable, Sequence

import numpy as np

from qpmc_bridge.checker.algebra import witness
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import Extreme, Extremes, Witness
from qpmc_bridge.checker.thresholds import ALIKE, TIE, UNIT
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.gates import Matrix


def extremes(
    effect: Matrix,
    threshold: float | Matrix,
    inputs: Inputs,
    bounded: Callable[[float], Interval],
    reasons: Sequence[str] = (),
) -> Extremes:
    """`bounded` gives the interval of a computed probability. The effect is on the free qubits."""
    is_matrix = isinstance(threshold, np.ndarray)
    bound: Matrix = (
        threshold if isinstance(threshold, np.ndarray) else np.diag(np.full(len(effect), threshold, complex))
    )
    margins, vectors = np.linalg.eigh(effect - bound)
    solving = 2 * UNIT * len(effect) if len(effect) > 1 else 0.0  # the eigenvalues' own rounding

    def at(index: int) -> Extreme:
        probability = _expectation(effect, vectors[:, index])
        if is_matrix:  # the worst margin need not lie at the worst probability, so take the largest error
            error = max(bounded(p).error for p in (0.0, 0.5, 0.9, 1.0))
            margin = Interval.around(float(margins[index]), 2 * error + solving)
        else:
            interval = bounded(probability).plus(Interval.around(0, solving)).within(0, 1)
            margin = interval.shifted(-float(bound[0, 0].real))

        def readable() -> Witness:
            ket = witness.simplest(vectors[:, np.abs(margins - margins[index]) < TIE], len(inputs.free))
            vector = labels.superposition(ket)[: len(effect)]
            return Witness(
                inputs.with_free_in(ket), _expectation(effect, vector), _expectation(bound, vector)
            )

        return Extreme(margin, probability, readable)

    return Extremes(at(0), at(-1), reasons)


def _expectation(effect: Matrix, vector: Matrix) -> float:
    value = float(np.vdot(vector, effect @ vector).real / np.vdot(vector, vector).real)
    if len(effect) > 1 and value < 2 * UNIT * len(effect):
        return 0.0
    return min(max(value, 0.0), 1.0) if value < 1 + ALIKE else value
