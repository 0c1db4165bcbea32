"""The classical states of a program, one at a time and with no regard to amplitudes."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain.program import Exit, Move, Node, Program, Rule
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import BridgeError, LimitError, Place


class State(NamedTuple):
    node: Node
    values: tuple[int, ...]  # of the variables that are live there


Edges = list[tuple[Move, tuple[int, ...], State]]  # each move, its measurements' results, and where it leads


def update(
    columns: dict[Wire, cols.Column], move: Move, rule: Rule, only: Collection[Variable] | None = None
) -> None:
    values = [(v, cols.evaluate(new, columns)) for v, new in move.updates if only is None or v in only]
    for variable, value in values:
        if isinstance(value, np.ndarray):
            low, high = value.min(), value.max()
            valid = value.dtype != object or all(n % 1 == 0 for n in value.tolist())
        else:
            low, high, valid = value, value, value % 1 == 0
        if not (valid and variable.low <= low and high <= variable.high):
            wrong = low if low < variable.low else high
            cause = f"'{variable}' becomes {wrong}, outside its range [{variable.low}..{variable.high}]"
            raise BridgeError(f"{cause}; widen the range or guard the update", rule.places[-1])
        columns[variable] = (
            cols.settled(value.astype(cols.dtype_for(variable)))
            if isinstance(value, np.ndarray)
            else int(value)
        )


def too_many(variables: list[Variable], place: Place) -> LimitError:
    widest = max(variables, key=lambda variable: variable.high - variable.low, default=None)
    culprit = (
        f" (is '{widest}' a counter that something reads? bound it)" if widest and widest.high > 1 else ""
    )
    return limits.exceeded("states", f"the program reaches too many classical states{culprit}", place)


class States:
    """With `only`, states that differ in other variables count as one."""

    def __init__(self, program: Program, only: Collection[Variable] | None = None) -> None:
        self.program = program
        self._only = only
        self._variables: dict[Node, list[Variable]] = {}

    def variables(self, node: Node) -> list[Variable]:
        if node not in self._variables:
            self._variables[node] = [
                v for v in self.program.live_variables(node) if self._only is None or v in self._only
            ]
        return self._variables[node]

    def at(self, node: Node, values: Mapping[Wire, int]) -> State:
        return State(node, tuple([values.get(variable, 0) for variable in self.variables(node)]))

    def initial(self) -> State:
        return self.at(self.program.start, {v: v.initial for v in self.program.qmc.variables})

    def values(self, state: State) -> dict[Wire, int]:
        return dict(zip(self.variables(state.node), state.values, strict=True))

    def rule(self, state: State) -> Rule:
        assert isinstance(state.node, int)
        [(rule, _)] = self.program.enabled(state.node, self.values(state))
        return rule

    def successors(self, state: State) -> Iterator[tuple[Move, tuple[int, ...], State]]:
        """Each move, with the results of its measurements and the state that follows."""
        if isinstance(state.node, Exit):
            return
        values, rule = self.values(state), self.rule(state)
        for move in rule.moves:
            if 1 << len(move.readings) > limits.value("states"):
                raise too_many([], rule.places[0])
            for seen in itertools.product((0, 1), repeat=len(move.readings)):
                after = values | {
                    r.bit: n ^ r.flip for r, n in zip(move.readings, seen, strict=True) if r.bit
                }
                update(after, move, rule, self._only)
                yield move, seen, self.at(move.target, after)

    def graph(self, roots: list[State], within: set[int] | None = None) -> dict[State, Edges]:
        """The edges from each state that can be reached without leaving the locations `within`."""
        # Each location has one state for free, so that length alone never passes the limit.
        most = limits.value("states") + 3 * len(self.program.rules)
        found = list(dict.fromkeys(roots))
        edges: dict[State, Edges] = {state: [] for state in found}
        for state in found:
            edges[state] = list(self.successors(state))
            for _, _, after in edges[state]:
                if after not in edges and (within is None or after.node in within):
                    edges[after] = []
                    found.append(after)
            if len(found) > most:
                raise too_many(self.variables(found[-1].node), Place(self.program.qmc.name))
        return edges


def steering_variables(rules: list[Rule]) -> set[Variable]:
    """Those on which the way through these rules can depend. A counter that is read only afterwards is not one."""
    found = {variable for rule in rules for variable in rule.guard.variables}
    updates = [update for rule in rules for move in rule.moves for update in move.updates]
    while (
        more := {source for variable, new in updates if variable in found for source in new.variables} - found
    ):
        found |= more
    return found
