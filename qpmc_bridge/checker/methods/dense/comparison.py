"""The distance between two programs, from their Kraus operators for each result.

Each is run once on halves of entangled pairs, which gives those operators.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.algebra import witness
from qpmc_bridge.checker.algebra.channels import Difference
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain import goal
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.dense import forward, measurement
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, join
from qpmc_bridge.checker.methods.seam import Distance
from qpmc_bridge.checker.thresholds import ALIKE, SMALLEST
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.gates import TOLERANCE, Matrix

LOOSE = "its search found no input as bad as its bound allows"

_SIDE = ex.Variable("side")
_SHOWN_QUBITS = 8
_SHOWN_TERMS = 16
_MOST_ENTRIES = 2**22  # of the density matrices for all results


Runner = Callable[[Program, Inputs, Account], forward.Arrivals]


def distance(a: ComparedProgram, b: ComparedProgram, run: Runner, tolerance: float) -> Distance:
    account = Account()
    bits = [ex.Variable(name) for name, _ in a.bits]
    both = _both(a, b, bits, run, account)
    if both is None or not len(both):
        return Distance(Interval(0, 0, account.distance).within(0, 1), account.reasons())
    difference = _difference(both, len(a.outputs), len(a.inputs.free))
    interval, ket = difference.narrowed(account.distance + difference.rounding, tolerance)

    def explanation() -> list[str]:
        return list(_explained(a, b, bits, _both(a.at(ket), b.at(ket), bits, run, Account()), tolerance))

    return Distance(interval, account.reasons() or [LOOSE], ket, explanation)


def _both(
    a: ComparedProgram, b: ComparedProgram, bits: list[ex.Variable], run: Runner, account: Account
) -> Ensemble | None:
    """What both programs end with, told apart by a column. Outputs are qubits 0, 1, ..., then the references."""
    parts = []
    for number, side in enumerate((a, b)):
        qmc = side.qmc
        kept = [end.qubit for end in side.outputs]
        names: dict[Wire, int] = {qubit: at for at, qubit in enumerate(kept + side.inputs.references)}
        reads = {variable for _, bit in side.bits for variable in bit.variables} - {qmc.location}
        program = Program(qmc, goal.the_end(qmc, frozenset({*kept, *reads})))
        for stop, arrived in run(program, side.inputs, account).accepted.items():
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


def _difference(both: Ensemble, outputs: int, width: int) -> Difference:
    both.factor()
    both.arrange([*(qubit for qubit in both.axes if qubit < outputs), *range(outputs, outputs + width)])
    signs = 1.0 - 2 * cols.spread(_SIDE, both.columns.pop(_SIDE), len(both))
    order, starts = cols.groups(both.columns.values(), len(both))
    kraus = both.release().array.reshape(len(signs), -1, 1 << width)
    return Difference(kraus, signs, np.split(order, starts[1:]))


def _explained(
    a: ComparedProgram, b: ComparedProgram, bits: list[ex.Variable], both: Ensemble | None, tolerance: float
) -> Iterator[str]:
    """The plainest difference at one input: in a result's probability, or else in the state left with one."""
    if both is None or not len(both):
        return
    names = [side.qmc.name for side in (a, b)]
    names = ["the first", "the second"] if names[0] == names[1] else names
    keys = np.array([cols.spread(bit, both.columns.get(bit, 0), len(both)) for bit in [_SIDE, *bits]]).T
    rows: dict[str, list[list[int]]] = defaultdict(lambda: [[], []])
    for row, (number, *key) in enumerate(keys.tolist()):
        rows[", ".join(f"{bit} = {value}" for bit, value in zip(bits, key, strict=True))][number].append(row)
    traces = both.traces()
    masses = {key: [traces[side].sum() for side in sides] for key, sides in rows.items()}
    key = max(masses, key=lambda key: round(abs(masses[key][0] - masses[key][1]), 12))
    gaps = np.array([first - second for first, second in masses.values()])
    variation = (np.abs(gaps).sum() + abs(gaps.sum())) / 2  # never ending is one more result
    if variation > tolerance:
        first, second = masses[key]
        yield f"{key or 'ending'} has probability {first:.10g} in {names[0]}, but {second:.10g} in {names[1]}"
        return
    if len(a.outputs) > _SHOWN_QUBITS or len(rows) << 2 * len(a.outputs) > _MOST_ENTRIES:
        how = "the same" if variation <= TOLERANCE else "similar"
        same = f"the results have {how} probabilities, but " if bits else ""
        yield f"{same}the qubits end in different states"
        return
    left = {
        key: [both.take(np.array(side)).density(range(len(a.outputs))) for side in sides]
        for key, sides in rows.items()
        if all(sides)
    }
    if not left:
        return

    def difference(key: str) -> float:
        """Of the states themselves, whatever the difference in how likely they are."""
        (first, second), (p, q) = left[key], masses[key]
        return round(float(np.abs(first * q - second * p).max() / max(p, q, SMALLEST)), 12)

    key = max(left, key=difference)
    qubits = ", ".join(end.name for end in a.outputs)
    yield f"where {key}, {qubits} is left in" if key else f"{qubits} is left in"
    yield from (f"  {_state(rho)} by {name}" for rho, name in zip(left[key], names, strict=True))


def _state(rho: Matrix) -> str:
    weights, vectors = np.linalg.eigh(rho / rho.trace())
    width = len(rho).bit_length() - 1
    terms: list[tuple[float, str]] = []
    for weight in sorted({w for w in weights.round(9).tolist() if w > 0}, reverse=True):
        space = vectors[:, np.abs(weights - weight) < ALIKE]
        if space.shape[1] > 1 or len(terms) == _SHOWN_TERMS:
            return f"a mixed state of purity {(weights**2).sum():.6g}"
        ket = witness.simplest(space, width)
        largest = set(sorted(ket, key=lambda label: -round(abs(ket[label]), 6))[:_SHOWN_TERMS])
        shown = labels.spell({label: amplitude for label, amplitude in ket.items() if label in largest})
        terms.append((weight, shown + " + ..." * (len(ket) > _SHOWN_TERMS)))
    return (
        terms[0][1] if len(terms) == 1 else "a mixture of " + " and ".join(f"{k} ({w:.6g})" for w, k in terms)
    )
