"""The mean of an observable in the final state."""

from collections.abc import Sequence

import numpy as np

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.forward import Arrivals
from qpmc_bridge.checker.methods.dense.tensor import Tensor
from qpmc_bridge.checker.methods.seam import Number
from qpmc_bridge.checker.thresholds import GATE_ROUNDING


def expectation(arrivals: Arrivals, terms: Sequence[Term]) -> Number:
    """Each term acts on the state as it is held, so no density matrix is made where the run needed none."""
    total = sum(term.weight * _mean(part, term.factors) for part in arrivals.parts() for term in terms)
    error = 2 * arrivals.account.distance * sum(abs(term.weight) for term in terms)
    error += sum(2 * GATE_ROUNDING * (len(term.factors) + 4) * abs(term.weight) for term in terms)
    return Number(Interval.around(float(total), error), arrivals.account.reasons())


def _mean(part: Ensemble, factors: Sequence[Factor]) -> float:
    part.activate(qubit for factor in factors if len(factor.targets) > 1 for qubit in factor.targets)
    weights = np.ones(len(part), complex)
    on_axes = []
    for factor in factors:
        qubit, matrix = factor.targets[0], factor.gate.matrix
        if qubit in part.axes:
            on_axes.append(factor)
        elif qubit in part.idle:
            weights *= np.vdot(part.idle[qubit], matrix @ part.idle[qubit])
        else:
            weights *= matrix.diagonal()[part.columns.get(qubit, 0)]
    part.reserve(len(part), len(part.axes))
    axes = part.axes + [~qubit for qubit in part.axes] if part.mixed else part.axes
    tensor = Tensor(part.state.copy(), list(axes))
    tensor.apply(on_axes)
    image = tensor.arrange(axes)
    if part.mixed:
        return float((image[:, :: part.size + 1].sum(axis=1) @ weights).real)
    image *= weights[:, None]
    return float(np.vdot(part.state, image).real)
