"""The QMC as a Graphviz graph. A large one has its runs folded into single edges, and is cut off if need be."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from qpmc_bridge.backend.qmc import DONE, QMC, Command, Factor, Operator
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates
from qpmc_bridge.views import folding, legend
from qpmc_bridge.views.legend import Look
from qpmc_bridge.views.pictures import MOST_SHAPES, MOST_STEPS, Picture, label

Step = list[Command]  # those of one location
Run = Sequence[Step]


def of_qmc(qmc: QMC, whole: bool = False) -> Any:
    steps: dict[int, Step] = defaultdict(list)
    for command in qmc.commands:
        steps[command.location].append(command)
    runs: list[Run] = [[step] for step in steps.values()]
    if not whole and len(qmc.commands) > MOST_SHAPES:
        runs = list(_cut(_folded(qmc, list(steps.values())[:MOST_STEPS])))
    picture = _QmcPicture(qmc, {run[0][0].location for run in runs})
    for run in runs:
        picture.draw(run)
    return picture.with_legend(sum(len(step) for run in runs for step in run), len(qmc.commands), "commands")


class _QmcPicture(Picture):
    def __init__(self, qmc: QMC, drawn: set[int]) -> None:
        super().__init__(qmc.qubits, qmc.formulas)
        self._qmc, self._drawn = qmc, drawn

    def operators(self, kraus: Sequence[Operator]) -> str:
        """The Kraus operators of a channel would fill the page."""
        if len(kraus) == 1:
            return super().operators(kraus)
        factors = [factor for operator in kraus for factor in operator]
        kind = "reset" if tuple(factor.gate for factor in factors) == gates.RESET else "channel on"
        qubits = (qubit for factor in factors for qubit in (*dict(factor.controls), *factor.targets))
        return f"{kind} {self.wires(dict.fromkeys(qubits))}"

    def draw(self, run: Run) -> None:
        start = run[0][0].location
        self.graph.node(str(start), width="0.3", margin="0.02", **self.use(self._look(start)))
        if len(run) > 1:
            lines = folding.summary(list(map(_kind, run)), lambda at: self._in_one_line(run[at][0]))
            self._edge(start, run[-1][0].transitions[0].target, lines, legend.STEPS)
            return
        for command in run[0]:
            look = legend.STEP if command.guard is ex.TRUE else legend.GUARDED_STEP
            for way in () if command.halts else command.transitions:
                self._edge(start, way.target, self._guard(command) + self.transition(way), look)

    def _edge(self, start: int, target: int, lines: list[str], look: Look) -> None:
        if target not in self._drawn:
            self.graph.node(str(target), label(f"on from {target}"), **self.use(legend.REST))
        self.graph.edge(str(start), str(target), label(*lines, margin=" "), **self.use(look))

    def _guard(self, command: Command) -> list[str]:
        return [] if command.guard is ex.TRUE else [f"if {self.condition(command.guard)}"]

    def _in_one_line(self, command: Command) -> str:
        first, *others = command.transitions
        match first.kraus:
            case ((Factor(gate=gate, targets=qubits),),) if others and gate is gates.PROJECTORS[0]:
                into = "".join(f" -> {bit}" for bit, _ in first.updates)
                return " ".join([*self._guard(command), f"measure {self.wires(qubits)}{into}"])
        ways = " or ".join("; ".join(self.transition(way)) for way in command.transitions)
        return " ".join([*self._guard(command), ways])

    def _look(self, location: int) -> Look:
        qmc = self._qmc
        if ex.substitute(qmc.formulas.get(DONE, ex.FALSE), {qmc.location: location}) is ex.TRUE:
            return legend.DONE
        if location in qmc.failures:
            return legend.FAILED
        return legend.FIRST if location == qmc.location.initial else legend.LOCATION


def _kind(step: Step) -> Hashable:
    """Steps of one kind differ only in their wires and their numbers."""
    ways = [way for command in step for way in command.transitions]
    first = ways[0].kraus[0] if ways[0].kraus else ()
    return len(step), len(ways), len(ways[0].kraus), *[(f.gate.name, len(f.controls)) for f in first]


def _folded(qmc: QMC, steps: Sequence[Step]) -> Iterator[Run]:
    """A run goes straight on, and is entered only at its start."""
    jumps = {(command.location, way.target) for command in qmc.commands for way in command.transitions}
    leaving, entering = (Counter(jump[side] for jump in jumps) for side in (0, 1))
    kinds: list[Hashable] = []
    stretch = 0
    for step in steps:
        here = step[0].location
        if entering[here] != 1 or (here - 1, here) not in jumps or here == qmc.location.initial:
            stretch += 1
        goes_on = leaving[here] == 1 and (here, here + 1) in jumps
        is_one_line = not any(way.updates or way.kraus != ((),) for c in step[1:] for way in c.transitions)
        kinds.append((stretch, _kind(step)) if goes_on and is_one_line else object())
    return (steps[run.start : run.stop] for run in folding.runs(kinds))


def _cut(runs: Iterator[Run]) -> Iterator[Run]:
    room = MOST_SHAPES
    for run in runs:
        if room <= 0:
            return
        yield run if len(run) > 1 else [run[0][:MOST_SHAPES]]
        room -= 1 if len(run) > 1 else len(run[0])
