"""Joins commands that keep the trace only together, such as a measurement with a command for each result.

QPMC adds up all the commands that are enabled in a state, while a QMC has exactly one there.
"""

import itertools
import math

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Transition
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.qpmc.reading.kraus import TraceError, Weights
from qpmc_bridge.qpmc.reading.rules import Rule

Labelled = tuple[Rule, list[Transition]]  # a transition for each way, as yet with no target and no updates


def labelled(rules: list[Rule], weights: Weights) -> list[Labelled]:
    """Rules that each keep the trace, and that add up to the given ones in every state."""
    whole: list[Labelled] = []
    partial: dict[Expr, list[Rule]] = {}
    for rule in rules:
        try:
            whole.append(_joined([rule], rule.guard, weights))
        except TraceError:
            partial.setdefault(rule.guard, []).append(rule)

    # Most often the parts have one guard, and no states need be listed.
    rest: list[Rule] = []
    faults: list[TraceError] = []
    for guard, parts in partial.items():
        try:
            whole.append(_joined(parts, guard, weights))
        except TraceError as fault:
            rest += parts
            faults.append(fault)
    if rest:
        cells = _cells(rest)
        if cells is None:
            cause = "if other commands make up the rest, their guards have too many states to list"
            raise TraceError(f"{faults[0].cause}; {limits.exceeded('cases', cause)}", faults[0].place)
        try:
            whole += [_joined(parts, guard, weights) for guard, parts in cells]
        except TraceError as fault:
            if len(cells) == 1:
                raise
            cause = (
                "commands that overlap must add up for all values of their guards, even those never reached"
            )
            raise TraceError(f"{fault.cause}; {cause}", fault.place) from None
    return whole


def _joined(parts: list[Rule], guard: Expr, weights: Weights) -> Labelled:
    first, *others = parts
    rule = Rule(first.action, guard, [way for part in parts for way in part.ways], first.place)
    try:
        return rule, weights.labels([terms for terms, _ in rule.ways], rule.place)
    except TraceError as fault:
        if not others:
            raise
        lines = ", ".join(str(other.place.line) for other in others)
        noun = "one on line" if len(others) == 1 else "ones on lines"
        raise TraceError(f"together with the {noun} {lines}, {fault.cause}", fault.place) from None


def _cells(rules: list[Rule]) -> list[tuple[Expr, list[Rule]]] | None:
    """Each set of these rules that some state enables, with the guard of those states. None for too many."""
    guards = list(dict.fromkeys(rule.guard for rule in rules))
    variables = sorted({v for guard in guards for v in guard.variables}, key=lambda variable: variable.name)
    states = math.prod(v.high - v.low + 1 for v in variables)
    if states > limits.value("cases"):
        return None
    cause = f"the guards of {len(rules):,} commands that may overlap are tried in {states:,} states"
    limits.require("work", states * len(ex.subexpressions(*guards)), cause, rules[0].place)
    found: dict[frozenset[Expr], None] = {}
    for values in itertools.product(*(range(v.low, v.high + 1) for v in variables)):
        state = dict(zip(variables, values, strict=True))
        truths = {guard: ex.substitute(guard, state) for guard in guards}
        for rule in rules:
            if truths[rule.guard].op != "const":
                raise BridgeError("this guard divides by zero or leaves a function's domain", rule.place)
        found[frozenset(guard for guard in guards if truths[guard] is ex.TRUE)] = None
    return [
        (
            ex.all_of(*(guard if guard in enabled else ex.negate(guard) for guard in guards)),
            [rule for rule in rules if rule.guard in enabled],
        )
        for enabled in found
        if enabled
    ]
