"""What the final state says: the mean of an observable, and what becomes of each basis input."""

from collections.abc import Sequence

import numpy as np

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker.algebra.functions import TruthTables
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.dense import measurement
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, join
from qpmc_bridge.checker.methods.dense.forward import Arrivals
from qpmc_bridge.checker.methods.dense.tensor import Tensor
from qpmc_bridge.checker.methods.seam import BasisMap, Number
from qpmc_bridge.checker.thresholds import GATE_ROUNDING
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.gates import Matrix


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


def basis_map(
    arrivals: Arrivals, side: ComparedProgram, with_phase: bool, tolerance: float, work: Work
) -> BasisMap:
    """From the Kraus operators, which the run on halves of entangled pairs gives."""
    functions = TruthTables(len(side.inputs.free), work)
    kraus = _kraus(arrivals.parts(), side)
    chances = np.einsum("koi,koi->oi", kraus, kraus.conj()).real
    images, inputs = chances.argmax(axis=0), np.arange(functions.size)
    misses = 1 - chances[images, inputs]
    error = arrivals.account.any_probability
    is_uncertain = misses - error > tolerance
    bits = [functions.packed(images >> at & 1) for at in reversed(range(len(side.outputs)))]
    error += float(misses.max(where=~is_uncertain, initial=0))
    if not with_phase:
        return BasisMap(functions, bits, functions.packed(is_uncertain), None, None, error)
    amplitudes = kraus[:, images, inputs]
    coherences = amplitudes[:, 0].conj() @ amplitudes
    phase = functions.new_phase()
    phase.set(np.angle(coherences))
    weakest = int(np.abs(coherences).round(12).argmin())
    leak = 0, weakest, float(abs(coherences[weakest]))
    return BasisMap(functions, bits, functions.packed(is_uncertain), phase.spread(), leak, error)


def _kraus(parts: list[Ensemble], side: ComparedProgram) -> Matrix:
    """Indexed by operator, output and input. Bit n of the input is free qubit n."""
    kept = [*(end.qubit for end in side.outputs), *reversed(side.inputs.references)]
    shape = 1 << len(side.outputs), 1 << len(side.inputs.free)
    if not parts:
        return np.zeros((1, *shape), complex)
    for part in parts:
        part.stays_factored = True
        part.factor()
        measurement.discard(part, [qubit for qubit in part.axes if qubit not in kept])
    whole = join(parts)
    whole.arrange(kept)
    return whole.state.reshape(-1, *shape)
