"""Takes a long counted loop of unitaries in one move, by repeated squaring."""

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker import thresholds
from qpmc_bridge.checker.chain.operators import inexact_gates
from qpmc_bridge.checker.chain.program import Move, Program, Rule
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import Gate, Matrix


def shorten_counted_loops(program: Program) -> None:
    for location in (location for component in program.components for location in component):
        rules = program.rules[location]
        for rule in list(rules) if len(rules) > 1 else []:
            if counted := _counted(rule, location):
                _shorten(rules, rule, *counted)


def _counted(rule: Rule, location: int) -> tuple[Variable, int] | None:
    """The counter and its end, if the rule repeats unitaries for as long as `counter < end`."""
    move = rule.moves[0]
    if len(rule.moves) > 1 or move.target != location or move.readings or len(move.updates) != 1:
        return None
    counter, new = move.updates[0]
    if new is not ex.add(counter, 1) or any(len(kraus) > 1 for kraus in move.channels):
        return None
    tests: list[Expr] = list(rule.guard.args) if rule.guard.op == "and" else [rule.guard]
    on_counter = [test for test in tests if counter in test.variables]
    if len(on_counter) != 1 or on_counter[0].op != "<" or on_counter[0].args[0] is not counter:
        return None
    end = on_counter[0].args[1].constant
    return (counter, end) if isinstance(end, int) else None


def _shorten(rules: list[Rule], rule: Rule, counter: Variable, end: int) -> None:
    """Exactly one rule is enabled in each state, so no other can cut in before the counter reaches its end."""
    move, first = rule.moves[0], max(counter.low, 0)
    factors = [factor for kraus in move.channels for factor in kraus[0]]
    qubits = dense.support(factors)
    count = end - first
    if len(qubits) > limits.value("matrix_qubits") or count < 16 << len(qubits):
        return
    power = Factor(Gate("", _power(dense.product(factors, qubits), count)), tuple(qubits))
    rounding = count * thresholds.round_rounding(inexact_gates(move.channels))
    whole = Move(move.target, [((power,),)], [], ((counter, ex.const(end)),), rounding=rounding)
    fresh = ex.equal(counter, first)
    rules.append(Rule(ex.all_of(rule.guard, fresh), [whole], rule.places, count))
    rule.guard = ex.all_of(rule.guard, ex.negate(fresh))


def _power(matrix: Matrix, exponent: int) -> Matrix:
    result = np.linalg.matrix_power(matrix, exponent)
    for _ in range(2):  # back to the nearest unitary, as the rounding of the norm has grown too
        result = result @ (1.5 * np.eye(len(result)) - 0.5 * result.conj().T @ result)
    return result
