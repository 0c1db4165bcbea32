"""The QMC as the paper's listings have it: layers, and a binary tree of measurements over `s` alone."""

from dataclasses import replace

from qpmc_bridge import limits
from qpmc_bridge.backend.construction import chain_of, operator_of
from qpmc_bridge.backend.normal_form import normal_form
from qpmc_bridge.backend.qmc import DONE, LOCATION, QMC, Command, Factor, Operator, Transition
from qpmc_bridge.backend.strong_normal_form import Segment, strong_normal_form
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Assignment, Circuit, Claim, Measurement, Node, Unitary
from qpmc_bridge.circuit.gates import PROJECTORS
from qpmc_bridge.errors import BridgeError, Place

_WAY_OUT = "use the compact style (--style compact)"


def binary_tree(circuit: Circuit) -> QMC:
    quantum = replace(
        circuit,
        nodes=tuple(node for node in circuit.nodes if not (_is_copy(node) or isinstance(node, Claim))),
    )
    _require_papers_class(quantum)
    empty = Segment(len(circuit.qubits), (), (), ())
    steps = strong_normal_form(normal_form(quantum, layered=True)).steps
    segment = next((step for step in steps if isinstance(step, Segment)), empty)
    layers = _layers(segment, circuit)

    place = Place(circuit.name)
    commands: list[Command] = []
    level: dict[int, dict[int, int]] = {0: {}}  # each state, and what it has seen on each measured wire
    count = 1
    for operator, wire in layers:
        _require_size(circuit, count + len(level) * (1 if wire is None else 2))
        below = {}
        for state, seen in level.items():
            transitions = []
            for result in [{}] if wire is None else [{wire: 0}, {wire: 1}]:
                projector = tuple(Factor(PROJECTORS[bit], (at,)) for at, bit in result.items())
                transitions.append(Transition(count, (operator + projector,)))
                below[count] = seen | result
                count += 1
            commands.append(Command(state, ex.TRUE, tuple(transitions), place))
        level = below
    commands += [Command(state, ex.TRUE, (Transition(state),), place) for state in level]

    # The bits are not variables here, but formulas of the final state.
    location = ex.Variable(LOCATION, 0, count - 1)
    values: dict[ex.Variable, ex.Expr] = {bit: ex.const(bit.initial) for bit in circuit.variables}
    for node in circuit.nodes:
        if isinstance(node, Measurement) and node.bit:
            ones = [state for state, seen in level.items() if seen[node.qubit] != node.flip]
            values[node.bit] = ex.any_of(*(ex.equal(location, state) for state in ones))
        elif isinstance(node, Assignment):
            values |= {bit: ex.substitute(value, values) for bit, value in node.updates}
    chain = chain_of(circuit, location, commands, {DONE: ex.compare(">=", location, min(level))}, {})
    return replace(
        chain,
        variables=(),
        formulas={name: ex.substitute(value, values) for name, value in chain.formulas.items()},
        results=tuple(tuple((bit.name, values[bit]) for bit in group) for group in circuit.results),
    )


def _layers(segment: Segment, circuit: Circuit) -> list[tuple[Operator, int | None]]:
    """Each layer, with the one wire that is measured in it, if any."""
    operators = [operator_of(unitary) for unitary in segment.unitaries]
    free_from = {wire: at + 1 for at, unitary in enumerate(segment.unitaries) for wire in unitary.swap}
    riding: dict[int, int] = {}
    sign = -1 if circuit.order == "little" else 1  # ties go to the more significant qubit
    for wire in sorted(segment.swap, key=lambda wire: (free_from.get(wire, 0), sign * wire)):
        riding[max(free_from.get(wire, 0), max(riding, default=-1) + 1)] = wire
    depth = max(len(operators), max(riding, default=-1) + 1)
    return [(operators[at] if at < len(operators) else (), riding.get(at)) for at in range(depth)]


def _is_copy(node: Node) -> bool:
    """Whether it only moves results between bits, as a repeated Cirq key does. That needs no layer."""
    if not isinstance(node, Assignment):
        return False
    kinds = {value.op for _, value in node.updates}
    return "variable" in kinds and kinds <= {"variable", "const"}


def _require_papers_class(circuit: Circuit) -> None:
    measured: set[int] = set()
    for node in circuit.nodes:
        if isinstance(node, Measurement) and node.qubit not in measured:
            measured.add(node.qubit)
        elif not (isinstance(node, Unitary) and measured.isdisjoint(node.qubits)):
            what = f"'{node.place.operation}'" if node.place.operation else "this operation"
            cause = f"the paper style covers only unitary gates and final measurements, not {what}"
            raise BridgeError(f"{cause}; {_WAY_OUT}", node.place)
    _require_size(circuit, 1)


def _require_size(circuit: Circuit, matrices: int) -> None:
    k, place = len(circuit.qubits), Place(circuit.name)
    limits.require(
        "matrix_qubits", k, f"{_WAY_OUT}: the paper style needs dense matrices on {k} qubits", place
    )
    least = matrices * 3 * 4**k
    limits.require("file_size", least, f"{_WAY_OUT}: the paper style needs over {limits.size(least)}", place)
