"""Says where two programs that differ part."""

from collections.abc import Sequence

from qpmc_bridge.backend.qmc import IDENTITY, Command
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.operators import measured_qubit, qubits_of
from qpmc_bridge.checker.chain.size import has_symbols
from qpmc_bridge.checker.chain.summaries.loops import Loops
from qpmc_bridge.circuit.expressions import TRUE, Expr
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place, listed

Parting = tuple[list[Place], list[Place]]

_FEW = 4  # operations that differ word for word, which need no narrowing down
_ONE_TO_A_LINE = 16  # places. More are run together, since none may be left out.
_LINE = 110  # characters


def narrowed(a: ComparedProgram, b: ComparedProgram, found: Parting | None) -> Parting | None:
    """What a method `found`, without the steps at the start and the end that are the same word for word."""
    steps = [
        [command for command in side.qmc.commands if not command.halts and not _is_skip(command)]
        for side in (a, b)
    ]
    if not all(any(_is_known(command.place) for command in each) or not each for each in steps):
        return None  # a bare matrix has no operations to part from
    if misplaced := _misplaced_measurements(a, b):
        return misplaced
    names = [{qubit: at for at, qubit in enumerate(side.inputs.free)} for side in (a, b)]

    def is_same(at: int) -> bool:
        return _wording(steps[0][at], names[0]) == _wording(steps[1][at], names[1])

    most = min(map(len, steps))
    start = next((at for at in range(most) if not is_same(at)), most)
    end = next((at for at in range(most - start) if not is_same(-1 - at)), most - start)
    middles = [each[start : len(each) - end] for each in steps]
    unlike = [dict.fromkeys(command.place for command in each) for each in middles]
    places: Sequence[Sequence[Place]] = [list(each)[:_FEW] for each in unlike]
    is_long = max(map(len, unlike)) > _FEW
    if (
        is_long
        and not (start or end)
        and (found is None or any(Loops(side.qmc).has_retries for side in (a, b)))
    ):
        return None  # nothing shows which steps of the one stand for which of the other
    if is_long and found is None and start + end < most / 2 and (has_symbols(a.qmc) or has_symbols(b.qmc)):
        return None  # they are written too differently, and the miter cannot read them
    if is_long and found:
        places = [
            [place for place in each if place in known] for each, known in zip(found, unlike, strict=True)
        ]
        places = places if any(places) else found
    first, second = (
        _with_conditions(
            sorted({p for p in each if _is_known(p)}, key=_order), _guards(commands) | _guards(middle)
        )
        for each, commands, middle in zip(places, steps, middles, strict=True)
    )
    return (first, second) if first or second else None


def _guards(commands: list[Command]) -> dict[Place, Expr]:
    """In a loop or a subroutine, one place can run under several conditions. Then none stands for it."""
    guards: dict[Place, Expr] = {}
    for command in commands:
        if (
            command.transitions[0].kraus != IDENTITY
            and guards.setdefault(command.place, command.guard) is not command.guard
        ):
            guards[command.place] = TRUE
    return guards


def _with_conditions(places: list[Place], guards: dict[Place, Expr]) -> list[Place]:
    """A lone operation under a condition is one step, so no other place shows that condition."""
    return [
        place._replace(operation=f"{place.operation} if {guard}")
        if (guard := guards.get(place)) and guard.variables and len(guard.variables) <= _FEW
        else place
        for place in places
    ]


def _misplaced_measurements(a: ComparedProgram, b: ComparedProgram) -> Parting | None:
    """Those by which both programs end on one qubit, but with different results."""
    first, second = _last_measurements(a), _last_measurements(b)
    both = [(first.get(x.qubit), second.get(y.qubit)) for x, y in zip(a.outputs, b.outputs, strict=True)]
    unlike = [(one[1], other[1]) for one, other in both if one and other and one[0] != other[0]]
    own, theirs = (sorted((pair[side] for pair in unlike), key=_order) for side in (0, 1))
    return (own, theirs) if unlike else None


def _last_measurements(side: ComparedProgram) -> dict[int, tuple[int, Place]]:
    """For each qubit that ends in one, the position of its result among those that are compared."""
    position = {bit: at for at, (_, bit) in enumerate(side.bits)}
    found = {}
    for command in side.qmc.commands:
        for qubit in qubits_of(operator for way in command.transitions for operator in way.kraus):
            found[qubit] = command
    return {
        qubit: (position[variable], command.place)
        for qubit, command in found.items()
        if measured_qubit(command) == qubit
        for variable, _ in command.transitions[0].updates
        if variable in position
    }


def _is_skip(command: Command) -> bool:
    """The other half of an operation under a condition."""
    return command.place.operation.endswith("(skipped)")


def _is_known(place: Place) -> bool:
    return bool(place.line) or place.unit != "line"


def _order(place: Place) -> tuple[int, int, tuple[int, ...], str]:
    return place.line, place.column, place.inside, place.operation


def _wording(command: Command, names: dict[int, int]) -> object:
    def named(qubit: int) -> int:
        return names.get(qubit, ~qubit)

    return repr(command.guard), [
        (
            repr(way.updates),
            way.weight,
            [
                (
                    _meaning(gate),
                    list(map(named, targets)),
                    [(named(qubit), n) for qubit, n in controls],
                )
                for operator in way.kraus
                for gate, targets, controls in operator
            ],
        )
        for way in command.transitions
    ]


def _meaning(gate: Gate) -> object:
    """The matrix of a gate with a free parameter holds no numbers, and equals no other."""
    if gate.symbolic:
        return gate.symbolic.generator.tolist(), dict(gate.symbolic.terms)
    return gate.matrix.tolist()


def lines(parting: Parting | None, names: Sequence[str], title: str) -> list[str]:
    if parting is None:
        return []
    found = [title]
    for name, places in zip(names, parting, strict=True):
        if not places:
            found.append(f"  {name} has nothing there")
        elif len(places) == 1:
            found.append(f"  {name}, {places[0].describe()}")
        else:
            unit = places[0].unit + "s" * (places[0].line != places[-1].line)
            found.append(f"  {name}, {unit} {_stretches(places)}:")
            shown = [place.describe() for place in places]
            found += [
                f"    {line}" for line in (shown if len(shown) <= _ONE_TO_A_LINE else _run_together(shown))
            ]
    return found


def _run_together(items: list[str]) -> list[str]:
    lines = items[:1]
    for item in items[1:]:
        if len(lines[-1]) + len(item) < _LINE:
            lines[-1] += f"; {item}"
        else:
            lines.append(item)
    return lines


def _stretches(places: list[Place]) -> str:
    """As in "3, 7-9"."""
    stretches: list[list[int]] = []
    for number in dict.fromkeys(place.line for place in places):
        if stretches and stretches[-1][1] == number - 1:
            stretches[-1][1] = number
        else:
            stretches.append([number, number])
    return listed([str(first) if first == last else f"{first}-{last}" for first, last in stretches], 40)
