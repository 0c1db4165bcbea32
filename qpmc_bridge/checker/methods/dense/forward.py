"""Pushes states through a program, location by location, to where they stop."""

import itertools
from collections import defaultdict
from typing import NamedTuple

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain import powers
from qpmc_bridge.checker.chain.program import Exit, Node, Program
from qpmc_bridge.checker.methods.dense import steps
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, join
from qpmc_bridge.checker.methods.dense.loops import Loop

_PILE = 2**16  # amplitudes that may wait at one location before they are merged


class Arrivals(NamedTuple):
    accepted: dict[Exit, list[Ensemble]]
    rejected: dict[int, float]  # the mass, by location
    account: Account

    def parts(self) -> list[Ensemble]:
        return [part for parts in self.accepted.values() for part in parts]

    def mass(self) -> float:
        return sum(part.mass() for part in self.parts())


def run(program: Program, ensemble: Ensemble, tolerance: float, start: int | None = None) -> Arrivals:
    """From the initial state, or from `start` with the variables that the ensemble has."""
    if start is None:
        start = program.start
        ensemble.columns |= {
            variable: variable.initial for variable in program.qmc.variables if variable.initial
        }
        powers.shorten_counted_loops(program)
    waiting: dict[Node, list[Ensemble]] = defaultdict(list)
    rejected: dict[int, float] = defaultdict(float)

    def deposit(node: Node, part: Ensemble) -> None:
        if isinstance(node, Exit) and not node.accepted:
            rejected[node.location] += part.mass()
            return
        pile = waiting[node]
        pile.append(part)
        if len(pile) > 2 and len(pile) * max(part.state.size, _PILE // 64) > _PILE:
            pile[:] = [join(pile)]

    steps.arrive(program, start, ensemble)
    deposit(start, ensemble)
    account = ensemble.account
    del ensemble
    order = program.components[::-1]
    work = list(itertools.accumulate(_work(program, component) for component in order))
    for component, done in zip(order, work, strict=True):
        heads = {location: join(waiting.pop(location)) for location in component if location in waiting}
        with progress.part(done / work[-1]):
            if heads and program.is_loop(component):
                Loop(program, component, tolerance).run(heads, deposit)
            elif heads:
                for _, move, part in steps.step(program, *heads.popitem()):
                    steps.arrive(program, move.target, part)
                    deposit(move.target, part)
            progress.report(1)
    return Arrivals(
        {node: parts for node, parts in waiting.items() if isinstance(node, Exit)}, rejected, account
    )


def _work(program: Program, component: list[int]) -> int:
    """Its rough share of the run, for the progress bar."""
    operations = sum(len(rule.places) for location in component for rule in program.rules[location])
    return 1 + operations * (100 if program.is_loop(component) else 1)
