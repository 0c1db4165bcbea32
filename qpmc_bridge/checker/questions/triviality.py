"""Warns of a claim whose verdict is settled before the program takes a step."""

from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import DONE, QMC
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import warn


def warn_if_true_at_the_start(prop: qctl.Property, qmc: QMC) -> None:
    if not (prop.is_claim and isinstance(prop.query, Expr)):
        return
    start = {variable: variable.initial for variable in (qmc.location, *qmc.variables)}
    done = qmc.formulas.get(DONE)
    if done is not None and ex.substitute(done, start) is ex.TRUE:
        return  # a program with no steps
    for atom in sorted(prop.query.variables, key=lambda variable: variable.name):
        if isinstance(atom, qctl.Bound | qctl.Probability) and isinstance(atom.path, qctl.Until):
            goal = atom.path.goal
            # A goal that is constant has its own warning, at the comparison that makes it so.
            if goal.variables and ex.substitute(goal, start) is ex.TRUE:
                cause = f"the goal in {atom} is true before any step, so the program plays no part"
                warn(cause + _mend(goal, done), prop.place)


def _mend(goal: Expr, done: Expr | None) -> str:
    if done is None:
        return ""
    if done in ex.subexpressions(goal):
        return "; & binds more tightly than | and =>, so write F done & (...) with brackets"
    return "; bits are 0 until they are measured, so to speak of the results write F done & (...)"
