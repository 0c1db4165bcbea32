"""Decides whether two programs give the same results, and leave the same state, for every input.

Each is run once on halves of entangled pairs, which gives its Kraus operators for each result. The programs
are equivalent exactly when the two Choi matrices agree for every result.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain import goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.methods.dense import forward, measurement
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, join
from qpmc_bridge.checker.methods.dense.preparation import prepared
from qpmc_bridge.checker.methods.shared import witness
from qpmc_bridge.checker.questions.pairing import Side
from qpmc_bridge.checker.results.result import Counterexample, Result
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.circuit.labels import Ket
from qpmc_bridge.errors import BridgeError, Place, listed, located

_SIDE = ex.Variable("side")
_SHOWN_QUBITS = 4


def compare(a: Side, b: Side, claim: str, tolerance: float) -> Result:
    """`value` is the trace distance at the worst input found, or a bound on it where the claim holds."""
    for qmc in (a.inputs.qmc, b.inputs.qmc):
        if qmc.dimension:
            raise BridgeError("only models over whole qubits can be compared", Place(qmc.name))
    width = len(a.inputs.free)
    bits = [ex.Variable(name) for name, _ in a.bits]
    with located(Place(a.inputs.qmc.name)):
        difference = _Difference(_both(a, b, bits, None, tolerance), len(a.outputs), width)
    covered = _coverage(a, b)
    if (bound := difference.choi_norm()) <= tolerance:
        return Result(claim, covered, True, bound)
    # That norm sums over 2^n inputs, so rounding in a wide circuit can pass the tolerance although no input does.
    ket, distance = _worst_input(difference, width, tolerance)
    if distance <= tolerance and bound / 2 ** (width + 1) <= tolerance:
        return Result(claim, covered, True, distance)
    starts = [labels.spell(side.inputs.with_free_in(ket).ket) for side in (a, b)]
    lines = [f"(which is {starts[1]} for {b.inputs.qmc.name})"] if starts[0] != starts[1] and width else []
    lines += [f"gives outputs at trace distance {distance:.6g}, but it must be 0"]
    lines += _explained(a, b, bits, _both(a, b, bits, ket, tolerance), tolerance)
    return Result(
        claim, covered, False, distance, Counterexample(starts[0], distance, "= 0", "\n".join(lines))
    )


def _coverage(a: Side, b: Side) -> str:
    qmc = a.inputs.qmc
    zeros = [qubit for qubit in qmc.by_significance(qmc.inputs) if qubit not in a.inputs.free]
    pairs = [(x.name, y.name) for x, y in zip(a.outputs, b.outputs, strict=True)]
    pairs += [(x[0], y[0]) for x, y in zip(a.bits, b.bits, strict=True)]
    counted = [x if x == y or y.isdigit() else f"{x} with {y}" for x, y in pairs]
    inputs = Inputs(qmc, zeros, {"0" * len(zeros): 1}, a.inputs.free)
    return f"{inputs.describe()}; comparing {listed(counted, 12) or 'termination only'}"


def _both(a: Side, b: Side, bits: list[ex.Variable], ket: Ket | None, tolerance: float) -> Ensemble | None:
    """What both programs end with, told apart by a column. Outputs are qubits 0, 1, ..., then the references."""
    parts = []
    for number, side in enumerate((a, b)):
        qmc, start = side.inputs.qmc, side.inputs
        if ket is not None and start.free:
            start = Inputs(qmc, start.free, ket, [])
        kept = [end.qubit for end in side.outputs]
        names: dict[Wire, int] = {qubit: at for at, qubit in enumerate(kept + start.references)}
        reads = {variable for _, bit in side.bits for variable in bit.variables} - {qmc.location}
        program = Program(qmc, goal.the_end(qmc, frozenset({*kept, *reads})))
        for stop, arrived in forward.run(program, prepared(start), tolerance).accepted.items():
            for part in arrived:
                measurement.discard(part, [qubit for qubit in part.axes if qubit not in names])
                values = part.columns | {qmc.location: stop.location}
                columns: dict[Wire, cols.Column] = {
                    names[q]: c for q, c in part.columns.items() if q in names
                }
                columns |= {
                    new: cols.evaluate(old, values) for new, (_, old) in zip(bits, side.bits, strict=True)
                }
                idle = {names[qubit]: vector for qubit, vector in part.idle.items()}
                parts.append(
                    replace(
                        part, axes=[names[q] for q in part.axes], columns=columns | {_SIDE: number}, idle=idle
                    )
                )
    return join(parts) if parts else None


class _Difference:
    """The first program's Kraus operators with sign +1 and the second's with -1, stacked by result.

    Results with equally many operators share an array, indexed by result, operator, output and input.
    """

    def __init__(self, both: Ensemble | None, outputs: int, width: int) -> None:
        self._stacks: list[tuple[Matrix, NDArray[np.float64]]] = []
        if both is None:
            return
        both.factor()
        both.arrange([*(qubit for qubit in both.axes if qubit < outputs), *range(outputs, outputs + width)])
        signs = 1.0 - 2 * cols.spread(_SIDE, both.columns.pop(_SIDE), len(both))
        order, starts = cols.groups(both.columns.values(), len(both))
        alike = defaultdict(list)
        for rows in np.split(order, starts[1:]):
            alike[len(rows)].append(rows)
        for index in map(np.array, alike.values()):
            self._stacks.append((both.state[index].reshape(*index.shape, -1, 1 << width), signs[index]))

    def choi_norm(self) -> float:
        """The trace norm of the difference of the Choi matrices, which bounds the distance for every input."""
        spectra = (_spectrum(kraus.reshape(*signs.shape, -1), signs) for kraus, signs in self._stacks)
        return float(sum(np.abs(values).sum() for values in spectra))

    def distance(self, state: Matrix) -> float:
        """Not ending counts as one more result."""
        spectra = [_spectrum(kraus @ state, signs) for kraus, signs in self._stacks]
        return float(sum(np.abs(values).sum() for values in spectra) + abs(sum(v.sum() for v in spectra))) / 2

    def improved(self, state: Matrix) -> Matrix:
        """The best input for the measurement that best tells the outputs for this one apart."""
        gain = np.zeros((len(state),) * 2, complex)
        for kraus, signs in self._stacks:
            basis, triangle = np.linalg.qr((kraus @ state).swapaxes(1, 2))
            values, vectors = np.linalg.eigh((triangle * signs[:, None]) @ triangle.conj().swapaxes(1, 2))
            rows = ((basis @ vectors).conj().swapaxes(1, 2)[:, None] @ kraus).reshape(-1, len(state))
            gain += (rows.conj().T * (signs[:, :, None] * np.sign(values)[:, None]).ravel()) @ rows
        return np.linalg.eigh(gain)[1][:, -1]


def _spectrum(vectors: Matrix, signs: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of the sum of sign |v><v|. A QR step keeps it accurate where the two sides nearly cancel."""
    triangle = np.asarray(np.linalg.qr(vectors.swapaxes(1, 2), mode="r"))
    return np.linalg.eigvalsh((triangle * signs[:, None]) @ triangle.conj().swapaxes(1, 2))


def _worst_input(difference: _Difference, width: int, tolerance: float) -> tuple[Ket, float]:
    """A label if one shows the difference, improved a qubit at a time; else a search over all states."""
    distances: dict[str, float] = {}

    def best(candidates: list[str]) -> str:
        for label in candidates:
            if label not in distances:
                distances[label] = difference.distance(labels.vector(label))
        return max(candidates, key=lambda label: float(f"{distances[label]:.6g}"))

    label = best([character * width for character in "01+r"])
    for at in range(width):
        if distances[label] < 1 - 1e-6:
            label = best([label, *(label[:at] + character + label[at + 1 :] for character in labels.STATES)])
    if distances[label] > tolerance or not width:
        return {label: 1}, distances[label]
    state = np.random.default_rng(0).normal(size=(1 << width, 2)) @ np.array([1, 1j])
    for _ in range(6):
        state = difference.improved(state)
    ket = witness.rounded(state)
    state = labels.superposition(ket)
    return ket, difference.distance(state / np.linalg.norm(state))


def _explained(
    a: Side, b: Side, bits: list[ex.Variable], both: Ensemble | None, tolerance: float
) -> Iterator[str]:
    """The plainest difference at one input: in a result's probability, or else in the state left with one."""
    if both is None:
        return
    names = [side.inputs.qmc.name for side in (a, b)]
    names = ["the first", "the second"] if names[0] == names[1] else names
    keys = np.array([cols.spread(bit, both.columns.get(bit, 0), len(both)) for bit in [_SIDE, *bits]]).T
    rows: dict[str, list[list[int]]] = defaultdict(lambda: [[], []])
    for row, (number, *key) in enumerate(keys.tolist()):
        rows[", ".join(f"{bit} = {value}" for bit, value in zip(bits, key, strict=True))][number].append(row)
    traces = both.traces()
    masses = {key: [traces[side].sum() for side in sides] for key, sides in rows.items()}
    key = max(masses, key=lambda key: round(abs(masses[key][0] - masses[key][1]), 12))
    if abs(masses[key][0] - masses[key][1]) > tolerance:
        first, second = masses[key]
        yield f"{key or 'ending'} has probability {first:.10g} in {names[0]}, but {second:.10g} in {names[1]}"
        return
    if len(a.outputs) > _SHOWN_QUBITS:
        yield "the results have the same probabilities, but the remaining qubits are in different states"
        return
    left = {
        key: [both.take(np.array(side)).density(range(len(a.outputs))) for side in sides]
        for key, sides in rows.items()
        if all(sides)
    }
    key = max(left, key=lambda key: round(float(np.abs(left[key][0] - left[key][1]).max()), 12))
    yield f"{f'where {key}, ' * bool(key)}{', '.join(end.name for end in a.outputs)} is left in"
    yield from (f"  {_state(rho)} by {name}" for rho, name in zip(left[key], names, strict=True))


def _state(rho: Matrix) -> str:
    weights, vectors = np.linalg.eigh(rho / rho.trace())
    width = len(rho).bit_length() - 1
    terms = []
    for weight in sorted({w for w in weights.round(9).tolist() if w > 0}, reverse=True):
        space = vectors[:, np.abs(weights - weight) < 1e-9]
        if space.shape[1] > 1:
            return f"a mixed state of purity {(weights**2).sum():.6g}"
        terms.append((weight, labels.spell(witness.simplest(space, width))))
    return (
        terms[0][1] if len(terms) == 1 else "a mixture of " + " and ".join(f"{k} ({w:.6g})" for w, k in terms)
    )
