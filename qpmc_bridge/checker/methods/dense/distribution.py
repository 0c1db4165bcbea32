"""The distribution of a program's results. The last measurements are read off the amplitudes."""

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC, Failure
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain import goal
from qpmc_bridge.checker.chain.program import Exit, Program
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.forward import Arrivals
from qpmc_bridge.checker.methods.seam import Distribution
from qpmc_bridge.checker.results.outcomes import Table
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr


def program_for(qmc: QMC) -> Program:
    read = frozenset(variable for bit in qmc.key_bits() for variable in bit.variables) - {qmc.location}
    program = Program(qmc, goal.the_end(qmc, read))
    if all(not bit.args for bit in qmc.key_bits()):
        program.leave_last_measurements_unread()
    return program


def of(qmc: QMC, arrivals: Arrivals) -> Distribution:
    bits = qmc.key_bits()
    tables = [
        _read_off(parts.pop(), stop, [ex.substitute(bit, {qmc.location: stop.location}) for bit in bits])
        for stop, parts in arrivals.accepted.items()
        for _ in range(len(parts))
    ]
    failures: dict[Failure, float] = {}
    for location, mass in sorted(arrivals.rejected.items()):
        if failure := qmc.failures.get(location):
            failures[failure] = failures.get(failure, 0) + mass
    table, account = _combined(tables, len(bits)), arrivals.account
    termination = float(table.probabilities.sum())
    return Distribution(
        table, termination, list(failures.items()), account.any_probability, account.reasons()
    )


def _read_off(part: Ensemble, stop: Exit, bits: list[Expr]) -> Table:
    last: dict[Expr | None, tuple[int, int]] = {
        reading.bit: (reading.qubit, reading.flip) for reading in stop.unread
    }
    wanted = {last[bit][0] for bit in bits if bit in last}
    axes = [qubit for qubit in part.axes if qubit in wanted]
    idle = [qubit for qubit in part.idle if qubit in wanted]
    count = len(axes) + len(idle)
    limits.reserve(24 * len(part) << count, f"a table of the outcomes of {count} qubits")

    if part.mixed:
        weights = part.state[:, :: part.size + 1].real
    else:
        squares = part.state.view(float)
        squares *= squares
        weights = squares[:, ::2] + squares[:, 1::2]
    if len(axes) < len(part.axes):
        others = tuple(1 + at for at, qubit in enumerate(part.axes) if qubit not in wanted)
        weights = weights.reshape([len(part)] + [2] * len(part.axes)).sum(axis=others)
    if idle:
        marginals = [np.abs(part.idle[qubit]) ** 2 for qubit in idle]
        weights = _product([weights.ravel(), *marginals])

    shift = {qubit: at for at, qubit in enumerate(reversed(axes + idle))}
    digits = np.empty((len(part), len(bits)), np.int8)
    for at, bit in enumerate(bits):
        digits[:, at] = (
            part.columns.get(last[bit][0], 0) ^ last[bit][1]
            if bit in last
            else cols.evaluate(bit, part.columns)
        )
    return Table(
        digits,
        [shift.get(last[bit][0], -1) if bit in last else -1 for bit in bits],
        weights.reshape(len(part), -1),
    )


def _product(factors: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    half = len(factors) // 2
    return (
        np.multiply.outer(_product(factors[:half]), _product(factors[half:])).ravel() if half else factors[0]
    )


def _combined(tables: list[Table], width: int) -> Table:
    """One table, in which no two entries have the same key."""
    if len(tables) == 1:
        digits, shifts, probabilities = tables[0].digits, tables[0].shifts, tables[0].probabilities
    else:
        entries = [(table, np.flatnonzero(table.probabilities)) for table in tables]
        limits.reserve(sum(len(flat) for _, flat in entries) * (48 + 3 * width), "a table of the outcomes")
        digits = np.concatenate(
            [np.zeros((0, width), np.int8), *(table.keys(flat) for table, flat in entries)]
        )
        probabilities = np.concatenate(
            [np.zeros(0), *(t.probabilities.ravel()[flat] for t, flat in entries)]
        )[:, None]
        shifts = [-1] * width
    if len(digits) > 1:
        order, starts = cols.groups(digits.T, len(digits))
        digits, probabilities = digits[order[starts]], np.add.reduceat(probabilities[order], starts)
    return Table(digits, shifts, probabilities)
