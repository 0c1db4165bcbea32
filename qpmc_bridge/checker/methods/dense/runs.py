"""Finds the likeliest single run that a goal accepts, by a best-first search over measurement results."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import DONE
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain import powers
from qpmc_bridge.checker.chain.program import Exit, Move, Node, Program, Rule
from qpmc_bridge.checker.methods.dense import forward, steps
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.results.result import Run, RunStep
from qpmc_bridge.checker.thresholds import ALIKE, FAINTEST_RUN, TIE
from qpmc_bridge.circuit import expressions as ex

_EXHAUSTIVE = 3000  # steps, after which the search takes the deepest run instead of the likeliest
_MOST_IN_LOOPS = 8000  # steps beyond a few for each location
_WIDEST = 256  # results of one step that are followed


@dataclass
class _Path:
    node: Node
    ensemble: Ensemble
    before: "_Path | None" = None
    steps: tuple[RunStep, ...] = ()
    depth: int = 0

    @property
    def urgency(self) -> float:
        """Lowest for a finished run, and then for the deepest."""
        return -math.inf if isinstance(self.node, Exit) else -self.depth

    def all_steps(self) -> tuple[RunStep, ...]:
        parts = []
        path: _Path | None = self
        while path:
            parts.append(path.steps)
            path = path.before
        return tuple(step for part in reversed(parts) for step in part)


def likeliest(program: Program, ensemble: Ensemble, tolerance: float) -> Run | None:
    """None if there is none, or none was found within the search's budget."""
    powers.shorten_counted_loops(program)
    ensemble.columns |= {variable: variable.initial for variable in program.qmc.variables}
    in_loop = {at for component in program.components if program.is_loop(component) for at in component}
    visits: Counter[int] = Counter()
    met: dict[object, float] = {}
    order = itertools.count()
    queue: list[tuple[float, float, int, _Path]] = [(-1.0, 0, next(order), _Path(program.start, ensemble))]
    passed_over = 0.0  # the likeliest run that the search may have missed
    held = 0
    for count in range(_MOST_IN_LOOPS + 3 * len(program.rules)):
        if count == _EXHAUSTIVE:
            passed_over = 1.0
            queue = sorted((path.urgency, weight, tie, path) for weight, _, tie, path in queue)
        if not queue or held > limits.value("memory") // 4:
            break
        path = heapq.heappop(queue)[-1]
        here, path.ensemble = path.ensemble, Ensemble()
        mass, held = here.mass(), held - here.state.nbytes
        is_likeliest = mass >= passed_over * (1 - ALIKE)
        if isinstance(path.node, Exit):
            return Run(path.all_steps(), mass, _ending(program, path.node), is_likeliest)
        if path.node in in_loop:
            visits[path.node] += 1
            key = path.node, fingerprint(here)
            repeats = met.get(key, 0) >= mass * (
                1 - TIE
            )  # then it can only do again what the earlier one did
            met[key] = max(met.get(key, 0), mass)
            worth_a_look = program.goal.accept_if_endless and (repeats or visits[path.node].bit_count() == 1)
            if worth_a_look and _never_stops(program, path.node, here, tolerance):
                return Run(path.all_steps(), mass, "and from here it loops for ever", is_likeliest)
            if repeats:
                continue
        for rule, move, part in steps.step(program, path.node, here):
            for rank, branch in enumerate(_branches(program, move, part)):
                if rank == _WIDEST:
                    passed_over = max(passed_over, branch.mass())
                    break
                if branch.mass() < FAINTEST_RUN:
                    break
                child = _Path(move.target, branch, path, described(rule, move, branch), path.depth + 1)
                steps.arrive(program, move.target, branch)
                held += branch.state.nbytes
                weight = -float(f"{branch.mass():.10g}")
                first, second = (weight, child.urgency) if count < _EXHAUSTIVE else (child.urgency, weight)
                heapq.heappush(queue, (first, second, next(order), child))
    return None


def fingerprint(ensemble: Ensemble) -> int:
    """Of its state, whatever its mass and phase."""
    sizes = np.abs(ensemble.state).ravel()
    leading = ensemble.state.ravel()[np.argmax(sizes > 0.6 * sizes.max())]
    scale = ensemble.mass() ** (1 if ensemble.mixed else 0.5) * leading / abs(leading)
    arrays = [ensemble.state / scale, *ensemble.idle.values()]
    columns = frozenset(
        (wire, repr(np.asarray(column).tolist())) for wire, column in ensemble.columns.items()
    )
    return hash((columns, *ensemble.axes, *ensemble.idle, *((a.round(11) + 0).tobytes() for a in arrays)))


def _never_stops(program: Program, location: int, ensemble: Ensemble, tolerance: float) -> bool:
    arrivals = forward.run(program, replace(ensemble.copy(), account=Account(rounded=0)), tolerance, location)
    stopping = arrivals.account.probability(arrivals.mass() + sum(arrivals.rejected.values()))
    return stopping.high <= tolerance * ensemble.mass()


def _branches(program: Program, move: Move, part: Ensemble) -> Iterator[Ensemble]:
    """The part split by its measurement results, the likeliest first, without what is about to be rejected."""
    if isinstance(move.target, Exit):
        if not move.target.accepted:
            return
    else:
        for rule, mask in program.enabled(move.target, part.columns):
            ways = [way.target for way in rule.moves]
            if all(isinstance(way, Exit) and not way.accepted for way in ways):
                if isinstance(mask, int):
                    return
                yield from _branches(program, move, part.take(np.flatnonzero(mask == 0)))
                return
    yield from by_results(move, part)


def by_results(move: Move, part: Ensemble) -> Iterator[Ensemble]:
    seen = [part.columns.get(reading.qubit, 0) for reading in move.readings]
    order, starts = cols.groups(seen, len(part))
    ends = np.append(starts[1:], len(part))
    masses = np.add.reduceat(part.traces()[order], starts)
    for group in np.argsort(-masses.round(14), kind="stable"):
        yield part.take(order[starts[group] : ends[group]])


def described(rule: Rule, move: Move, branch: Ensemble) -> tuple[RunStep, ...]:
    if (
        isinstance(move.target, Exit)
        and not (move.channels or move.readings or move.updates)
        and len(rule.places) < 2
    ):
        return ()
    readings = list(move.readings)
    found = []
    for place in rule.places:
        measured = ""
        if readings and readings[0].place is place:
            qubit, bit, flip, _ = readings.pop(0)
            seen = branch.columns.get(qubit, 0)
            measured = f"{bit} = {seen ^ flip}" if bit else str(seen)
        found.append(RunStep(place, measured))
    if len(rule.moves) > 1:
        way = next(at for at, other in enumerate(rule.moves, 1) if other is move)
        values = ", ".join(f"{variable} = {branch.columns[variable]}" for variable, _ in move.updates)
        found[0] = RunStep(rule.places[0], values or f"branch {way}")
    return tuple(found)


def _ending(program: Program, stop: Exit) -> str:
    qmc = program.qmc
    if failure := qmc.failures.get(stop.location):
        return f"and stops, as {failure.cause}"
    if ex.substitute(qmc.formulas.get(DONE, ex.FALSE), {qmc.location: stop.location}) is ex.TRUE:
        return "and the program ends"
    return "and the path formula is decided" + (
        f", at {qmc.location} = {stop.location}" if qmc.location.name else ""
    )
