"""The distance of a program from an ideal map, from the program's Kraus operators."""

import math

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.algebra.channels import Difference
from qpmc_bridge.checker.algebra.functions import TruthTables
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.ideal_map import IdealMap
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.dense import comparison, measurement
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, join
from qpmc_bridge.checker.methods.dense.forward import Arrivals
from qpmc_bridge.checker.methods.seam import Dephasing, Deviation, Miss
from qpmc_bridge.checker.thresholds import ALIKE
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.gates import Matrix


def deviation(arrivals: Arrivals, side: ComparedProgram, ideal: IdealMap, tolerance: float) -> Deviation:
    """Basis inputs come first, then pairs of them, and only then all states."""
    images, is_undefined = _table(ideal, len(side.inputs.free))
    kraus = _kraus(arrivals.parts(), side)
    account, inputs = arrivals.account, np.arange(len(images))
    amplitudes = kraus[:, images, inputs] * ~is_undefined
    chances = (np.abs(amplitudes) ** 2).sum(axis=0)
    worst = int(chances.round(12).argmin())
    missing = Interval.around(1 - float(chances.min()), account.any_probability).within(0, 1)
    outputs = _certain_outputs(kraus[:, :, worst], len(side.outputs)) if chances[worst] < 1 / 2 else None
    miss = Miss(worst, float(chances[worst]), outputs)
    if not ideal.keeps_superpositions:
        return Deviation(missing, miss, account.reasons())
    if missing.low > tolerance:
        return Deviation(missing._replace(high=1), miss)
    if merged := _two_with_one_image(images):
        return Deviation(Interval.around(1), Dephasing(*merged, 0))

    isometry = np.zeros((1, *kraus.shape[1:]), complex)
    isometry[0, images, inputs] = ~is_undefined
    signs = np.append(np.ones(len(kraus)), -1)
    difference = Difference(np.concatenate([kraus, isometry]), signs, [np.arange(len(signs))])
    error = account.distance + difference.rounding

    factors = amplitudes[:, 0].conj() @ amplitudes
    other = int(np.abs(1 - factors).round(12).argmax())
    lower = difference.at(((inputs == 0) | (inputs == other)).astype(complex) / math.sqrt(2)) if other else 0
    if lower - error > tolerance:
        return Deviation(Interval(lower - error, lower, 1), Dephasing(0, other, complex(factors[other])))
    interval, ket = difference.narrowed(error, tolerance)
    reversed_ket = {label[::-1]: amplitude for label, amplitude in ket.items()}
    return Deviation(interval, reversed_ket, account.reasons() or [comparison.LOOSE])


def _table(ideal: IdealMap, free: int) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    tables = TruthTables(free, Work(math.inf))
    bits, undefined = ideal.image(tables)
    images = np.zeros(tables.size, np.intp)
    for bit in bits:
        images = 2 * images + tables.unpacked(bit)
    return images, tables.unpacked(undefined)


def _two_with_one_image(images: NDArray[np.intp]) -> tuple[int, int] | None:
    seen: dict[int, int] = {}
    for input, image in enumerate(images.tolist()):
        if seen.setdefault(image, input) != input:
            return seen[image], input
    return None


def _certain_outputs(amplitudes: Matrix, width: int) -> list[int] | None:
    chances = (np.abs(amplitudes) ** 2).sum(axis=0)
    likeliest = int(chances.argmax())
    return [likeliest >> at & 1 for at in reversed(range(width))] if chances[likeliest] > 1 - ALIKE else None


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
