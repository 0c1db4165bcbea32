"""A bound inside a path formula, as a condition on the classical state."""

from collections.abc import Callable

import numpy as np

from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.chain.states import State, States
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods import effects
from qpmc_bridge.checker.methods.dense import backward
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr


def satisfying_states(qmc: QMC, bound: qctl.Bound, goal: Goal, tolerance: float) -> Callable[[int], Expr]:
    """For each location. The bound holds in a classical state if it holds there for every state of all qubits."""
    wanted, is_opposite = goal.finite()
    states = States(Program(qmc, wanted, "nothing"))
    observed = {at: [v for v in states.variables(at) if v is not wanted.clock] for at in states.program.rules}
    explorer = States(Program(qmc, Goal(ex.FALSE), "nothing", observed))
    roots = {
        states.at(state.node, explorer.values(state)): None
        for state in explorer.graph([explorer.initial()])
        if isinstance(state.node, int)
    }
    verdicts: dict[object, dict[State, bool]] = {}
    for state, effect in backward.effects(states, list(roots)):
        if state in roots:
            verdicts.setdefault(state.node, {})[state] = _holds(qmc, bound, effect, is_opposite, tolerance)

    def at(location: int) -> Expr:
        here = verdicts.get(location, {})
        rarer = 2 * sum(here.values()) <= len(here)
        cases = [
            ex.all_of(*(ex.equal(v, n) for v, n in states.values(state).items() if v is not wanted.clock))
            for state, verdict in here.items()
            if verdict == rarer
        ]
        return ex.any_of(*cases) if rarer else ex.negate(ex.any_of(*cases))

    return at


def _holds(qmc: QMC, bound: qctl.Bound, effect: backward.Effect, is_opposite: bool, tolerance: float) -> bool:
    inputs, threshold = Inputs(qmc, [], {"": 1}, qmc.by_significance()), bound.threshold
    if isinstance(threshold, np.ndarray):
        threshold = backward.threshold_on(threshold, inputs)
    else:
        inputs = inputs.freeing_only(effect.qubits)
    matrix = effect.on(tuple(inputs.free))[: inputs.dimension, : inputs.dimension]
    if is_opposite:
        matrix = np.eye(len(matrix)) - matrix
    lowest, highest, _ = effects.extremes(
        matrix, threshold, inputs, lambda p: Interval.around(p, effect.error)
    )
    holds = judging.verdict(bound.relation, lowest.margin, highest.margin, tolerance)
    if holds is None:
        margin = lowest.margin if bound.relation[0] == ">" else highest.margin
        known = f"in one state, the probability of {bound} minus its bound lies in {margin}"
        raise judging.undecided(
            known, margin, tolerance, [f"dense: {effect.reason}"] if effect.reason else []
        )
    return holds
