"""Takes a long counted loop of unitaries in one move, by repeated squaring."""

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker.chain.program import Move, Program, Rule
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.gates import Gate, Matrix
from qpmc_bridge.errors import warn


def shorten_counted_loops(program: Program, tolerance: float) -> None:
    for location in (location for component in program.components for location in component):
        rules = program.rules[location]
        rule = next(
            (rule for rule in rules if rule.guard.op == "<" and rule.moves[0].target == location), None
        )
        if rule is None or len(rule.moves) > 1:
            continue
        (counter, limit), move = rule.guard.args, rule.moves[0]
        if not isinstance(counter, ex.Variable) or not isinstance(count := limit.constant, int):
            continue
        if (
            move.updates != ((counter, ex.add(counter, 1)),)
            or move.readings
            or any(len(k) > 1 for k in move.channels)
        ):
            continue
        if any(
            counter in other.guard.variables and other.guard is not ex.negate(rule.guard)
            for other in rules
            if other is not rule
        ):
            continue
        factors = [factor for kraus in move.channels for factor in kraus[0]]
        qubits = dense.support(factors)
        if len(qubits) > limits.value("matrix_qubits") or count < 16 << len(qubits):
            continue
        body = dense.product(factors, qubits)
        error = count * len(factors) * 1e-16
        if error > tolerance and not np.array_equal(body, body.round()):
            warn(f"over {count:,} rounds, rounding in the gates may add up to {error:.0e}", rule.places[0])
        power = Factor(Gate("", _power(body, count)), tuple(qubits))
        fresh = ex.equal(counter, 0)
        rules.append(Rule(fresh, [Move(location, [((power,),)], [], ((counter, limit),))], rule.places))
        rule.guard = ex.all_of(rule.guard, ex.negate(fresh))


def _power(matrix: Matrix, exponent: int) -> Matrix:
    result = np.linalg.matrix_power(matrix, exponent)
    for _ in range(2):  # back to the nearest unitary, as the rounding of the norm has grown too
        result = result @ (1.5 * np.eye(len(result)) - 0.5 * result.conj().T @ result)
    return result
