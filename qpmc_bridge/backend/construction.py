"""The QMC associated to a circuit in Strong Normal Form: one location for each operation."""

from collections.abc import Iterator
from typing import NamedTuple

from qpmc_bridge.backend.normal_form import Goto, Label
from qpmc_bridge.backend.qmc import (
    BUILT_IN,
    DONE,
    FAILED,
    IDENTITY,
    LOCATION,
    QMC,
    Command,
    Factor,
    Failure,
    Operator,
    Transition,
)
from qpmc_bridge.backend.strong_normal_form import Segment, StrongNormalForm, StrongUnitary
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Assertion, Assignment, Channel, Circuit
from qpmc_bridge.circuit.gates import PROJECTORS
from qpmc_bridge.errors import Place


class _Action(NamedTuple):
    """An operation that goes on to the next one: the Kraus operators, updates and weight of each way."""

    ways: tuple[tuple[tuple[Operator, ...], ex.Updates, float], ...]
    place: Place
    guard: ex.Expr = ex.TRUE


_Item = _Action | Assertion | Goto | Label


def associated_qmc(form: StrongNormalForm) -> QMC:
    items = _with_guards(list(_items(form)))
    where, end = _locations(items)
    commands: list[Command] = []
    failures: dict[int, Failure] = {}
    here = 0
    for at, item in enumerate(items):
        if isinstance(item, Label) or _is_jump(item):
            continue
        after = where[at + 1]
        if isinstance(item, _Action):
            test, place, otherwise = item.guard, item.place, after
            transitions = tuple([Transition(after, *way) for way in item.ways])
        elif isinstance(item, Goto):
            test, place, otherwise = ex.negate(item.condition), item.place, where[Label(item.label)]
            transitions = (Transition(after),)
        else:
            test, place, otherwise = item.condition, item.place, end + 1 + len(failures)
            transitions = (Transition(after),)
            failures[otherwise] = Failure(item.cause, place)
        if test is not ex.FALSE:
            commands.append(Command(here, test, transitions, place))
        if test is not ex.TRUE:
            remark = {_Action: "skipped", Goto: "no", Assertion: "fails"}[type(item)]
            passed = place._replace(operation=f"{place.operation} ({remark})".strip(), tally="")
            commands.append(Command(here, ex.negate(test), (Transition(otherwise),), passed))
        here += 1
    stops = {end: Place(form.circuit.name, operation="the end")}
    stops |= {at: failure.place._replace(operation=failure.cause) for at, failure in failures.items()}
    commands += [Command(at, ex.TRUE, (Transition(at),), place) for at, place in stops.items()]

    location = ex.Variable(LOCATION, 0, end + len(failures), where[0])
    formulas = {DONE: ex.equal(location, end), FAILED: ex.less(end, location)}
    return chain_of(form.circuit, location, commands, formulas, failures)


def chain_of(
    circuit: Circuit,
    location: ex.Variable,
    commands: list[Command],
    formulas: dict[str, ex.Expr],
    failures: dict[int, Failure],
) -> QMC:
    """The commands, with what the circuit declares."""
    # A register that is named like one of the chain's own is told apart by brackets.
    formulas |= {name + "[]" * (name in BUILT_IN): value for name, value in circuit.registers.items()}
    results = tuple(tuple((bit.name, bit) for bit in group) for group in circuit.results)
    return QMC(
        circuit.name,
        circuit.order,
        circuit.qubits,
        location,
        circuit.variables,
        tuple(commands),
        formulas,
        results,
        tuple(circuit.terminations),
        failures,
    )


def operator_of(unitary: StrongUnitary) -> Operator:
    """Undoes the generalised swap, which leaves each gate on its own wires."""
    wires = unitary.swap
    factors: Operator = ()
    for gate, polarities, _ in unitary.gates:
        controls = len(polarities)
        used = controls + len(gate.matrix).bit_length() - 1
        pairs = tuple(zip(wires, polarities, strict=False)) if controls else ()
        factors += (Factor(gate, wires[controls:used], pairs),)
        wires = wires[used:]
    return factors


def _items(form: StrongNormalForm) -> Iterator[_Item]:
    for step in form.steps:
        match step:
            case Segment():
                for unitary in step.unitaries:
                    yield _Action((((operator_of(unitary),), (), 1.0),), unitary.gates[0].place)
                for wire, (bit, flip, place) in zip(step.swap, step.records, strict=True):
                    ways = [
                        (((Factor(m, (wire,)),),), ((bit, ex.const(seen ^ flip)),) if bit else (), 1.0)
                        for seen, m in enumerate(PROJECTORS)
                    ]
                    yield _Action(tuple(ways), place)
            case Channel():
                yield _channel(step)
            case Assignment():
                yield _Action(((IDENTITY, step.updates, 1.0),), step.place)
            case _:
                yield step


def _channel(channel: Channel) -> _Action:
    """Kraus operators with one record share a transition."""
    records = channel.records or ((),) * len(channel.kraus)
    groups: dict[ex.Updates, list[Factor]] = {}
    for gate, record in zip(channel.kraus, records, strict=True):
        if gate.matrix.any():
            groups.setdefault(record, []).append(Factor(gate, channel.qubits))
    ways = [
        (tuple((factor,) for factor in factors), record, 1.0)
        if channel.qubits
        else (IDENTITY, record, sum(abs(factor.gate.matrix.item()) ** 2 for factor in factors))
        for record, factors in groups.items()
    ]
    return _Action(tuple(ways), channel.place)


def _with_guards(items: list[_Item]) -> list[_Item]:
    """A test that skips a single operation becomes its guard, so that `if (c) x q;` is one step."""
    kept: list[_Item] = []
    for item in items:
        if isinstance(item, Label) and len(kept) > 1:
            test, action = kept[-2:]
            if isinstance(test, Goto) and test.label == item.number and isinstance(action, _Action):
                guard = ex.negate(test.condition)
                if guard.op != "const":
                    kept[-2:] = [action._replace(guard=guard)]
        kept.append(item)
    return kept


def _is_jump(item: _Item) -> bool:
    return isinstance(item, Goto) and item.condition is ex.TRUE


def _locations(items: list[_Item]) -> tuple[dict[int | Label, int], int]:
    """The location reached from each index and label, and the one of the end. Jumps take no step."""
    where: dict[int | Label, int] = {}
    passing = []
    count = 0
    for at, item in enumerate(items):
        if isinstance(item, Label) or _is_jump(item):
            passing.append((at, item))
        else:
            where[at] = count
            count += 1
    where[len(items)] = count
    # Only the end of a loop jumps backwards, and a loop's test follows its label at once.
    where |= {item: where[at + 1] for at, item in passing if isinstance(item, Label) and at + 1 in where}
    for at, item in reversed(passing):
        if isinstance(item, Goto):
            where[at] = where[Label(item.label)]
        elif isinstance(item, Label):
            where[at] = where[item] = where[at + 1]
    return where, count
