"""A QMC as the text of a QPMC model, in the compact style or the paper's."""

from collections.abc import Callable

from qpmc_bridge.backend.qmc import DONE, FAILED, IDENTITY, QMC, Command, Operator
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.errors import BridgeError, printable
from qpmc_bridge.qpmc import header
from qpmc_bridge.qpmc.names import Names
from qpmc_bridge.qpmc.writing import literals
from qpmc_bridge.qpmc.writing.classical import Classical
from qpmc_bridge.qpmc.writing.operators import Operators


def compact(qmc: QMC) -> str:
    names = Names(qmc)
    operators = Operators(qmc, names)
    return _model(qmc, names, operators.text, operators.declarations)


def paper(qmc: QMC) -> str:
    """For a chain from `binary_tree`: a dense matrix A1, A2, ... on each transition."""
    names = Names(qmc)
    declarations: list[str] = []
    qubits = qmc.by_significance()

    def declare(operator: Operator) -> str:
        name = names.fresh(f"A{len(declarations) + 1}")
        declarations.append(
            f"const matrix {name} = {literals.matrix(dense.product(operator, qubits), 'alone')};"
        )
        return name

    finals = [f"//   s = {state}: {key}" for state, key in final_outcomes(qmc).items() if key]
    bits = " ".join(name for group in qmc.key_layout() for name, _ in group)
    legend = [f"// Final states and their outcomes ({printable(bits)}):", *finals] if finals else []
    return _model(qmc, names, declare, declarations, legend)


def final_outcomes(qmc: QMC) -> dict[int, str]:
    """The key of the outcome at each final state of a chain from `binary_tree`."""
    layout = qmc.key_layout()
    keys = {}
    for command in qmc.commands:
        if command.halts:
            state = {qmc.location: command.location}
            groups = ["".join(str(ex.substitute(bit, state)) for _, bit in group) for group in layout]
            keys[command.location] = " ".join(groups)
    return keys


def _model(
    qmc: QMC,
    names: Names,
    spell: Callable[[Operator], str],
    declarations: list[str],
    legend: list[str] | None = None,
) -> str:
    classical = Classical(qmc, names)
    commands = [_command(command, classical, spell if qmc.qubits else None) for command in qmc.commands]

    numbers = {names.variables[wide]: wide for wide in classical.limbs.parts} | {
        names.results[name]: bit for group in qmc.results for name, bit in group if bit not in names.variables
    }
    numbers |= {names.formulas[name]: v for name, v in qmc.formulas.items() if name not in (DONE, FAILED)}
    formulas = []
    for name, value in numbers.items():
        text = classical.value(value)
        formulas.append(f"formula {name} = {text};" if text else f"// {name} is too wide for a formula.")
    formulas.append(f"formula {DONE} = {classical.guard(qmc.formulas[DONE])};")
    if qmc.failures:
        formulas.append(f"formula {FAILED} = {classical.guard(qmc.formulas[FAILED])};")

    variables = [f"  {classical.declaration(variable)}" for variable in classical.variables]
    sections = [
        ["qmc"],
        header.write(qmc, names) + (legend or []),
        declarations,
        [f"module {names.fresh('circuit')}", *variables, *commands, "endmodule"],
        classical.shared + formulas,
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _command(command: Command, classical: Classical, spell: Callable[[Operator], str] | None) -> str:
    location, guard, transitions, place = command
    try:
        ways = []
        for target, kraus, updates, weight in transitions:
            way = f"(s' = {target})"
            if spell and kraus != IDENTITY:
                way = f"<<{', '.join(map(spell, kraus))}>> : {way}"
            elif len(transitions) > 1:
                rounded = float(
                    f"{weight:.15g}"
                )  # a weight is a squared root, so 0.1 has lost its last digit
                way = f"{literals.decimal(rounded)} : {way}"
            if updates:
                way += classical.updates(updates)
            ways.append(way)
        test = "" if guard is ex.TRUE else f" & {classical.guard(guard)}"
    except BridgeError as error:
        raise type(error)(error.cause, place) from None
    line = f"  [] (s = {location}){test} -> {' + '.join(ways)};"
    note = place.describe()
    return f"{line}  // {printable(note)}" if note else line
