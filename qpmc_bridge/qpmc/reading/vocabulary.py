"""The names by which a condition or a formula speaks of a program."""

import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from qpmc_bridge.backend.qmc import BUILT_IN, QMC, Command, Factor, Transition
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import PROJECTORS
from qpmc_bridge.qpmc import header
from qpmc_bridge.qpmc.names import Names
from qpmc_bridge.qpmc.reading.reader import Model
from qpmc_bridge.qpmc.reading.scope import Value


class Vocabulary(NamedTuple):
    values: dict[str, Value]
    shadowed: dict[str, str]  # the program's own names that mean something else here, and their new ones
    aliases: Mapping[str, Expr] = MappingProxyType({})  # further names, which a definition may take over


def vocabulary(qmc: QMC, model: Model | None = None) -> Vocabulary:
    """The variables and formulas, by their names in the source and by those in the model.

    Give the `model` if the chain was read from one.
    """
    results = {name: bit for group in qmc.results for name, bit in group}
    # Our own measure_all names each bit after its qubit.
    qubits = _measured_last(qmc) | {q.name: results[q.name] for q in qmc.qubits if q.name in results}
    aliases = _whole_registers(qubits) | qubits | results
    if model:
        values, renamed = model.names, header.renamed(model.text)
        aliases |= {old: values[new] for old, new in renamed if isinstance(values.get(new), Expr)}
    else:
        names = Names(qmc)
        values = {name: variable for variable, name in names.variables.items()}
        values |= {names.formulas[name]: value for name, value in qmc.formulas.items()}
        own = {variable.name: variable for variable in qmc.variables} | qmc.formulas
        values |= {name: value for name, value in own.items() if name not in BUILT_IN}
        renamed = names.renamed
    shadowed = {old: new for old, new in renamed if old in BUILT_IN}
    for name in BUILT_IN:
        if name in aliases and name not in shadowed and f"{name}_" not in values:
            shadowed[name] = f"{name}_"
            aliases[f"{name}_"] = aliases[name]
    return Vocabulary(values, shadowed, aliases)


def _whole_registers(bits: dict[str, Expr]) -> dict[str, Expr]:
    """The value of `q`, for bits that are called `q[0]`, `q[1]`, and so on with no gap."""
    registers: dict[str, dict[int, Expr]] = {}
    for name, bit in bits.items():
        if indexed := re.fullmatch(r"(.+)\[(\d{1,9})\]", name):
            registers.setdefault(indexed[1], {})[int(indexed[2])] = bit
    return {
        name: ex.from_bits(digits[at] for at in range(len(digits)))
        for name, digits in registers.items()
        if max(digits) == len(digits) - 1
    }


def _measured_last(qmc: QMC) -> dict[str, Expr]:
    """Under each qubit's name, the bit that holds its value: for the measurements that end every run.

    A register is left out unless all of its qubits are measured so.
    """
    end = qmc.location.high - len(qmc.failures)
    steps = [command for command in qmc.commands if command.location < end]
    tail: list[tuple[int, int, Expr]] = []
    while steps and steps[-1].location == end - len(tail) - 1 and (measured := _measurement(steps[-1])):
        tail.append((steps.pop().location, *measured))
    if not tail:
        return {}
    # A run that jumps into the middle of these measurements skips the earlier ones.
    entry = max((way.target for step in steps for way in step.transitions if way.target <= end), default=0)
    held: dict[int, Expr] = {}
    overwritten: set[Expr] = set()
    for location, qubit, bit in tail:
        if location >= entry and bit not in overwritten:
            held.setdefault(qubit, bit)
        overwritten.add(bit)
    partial = {name.partition("[")[0] for qubit, name in qmc.terminations if qubit not in held}
    return {name: held[qubit] for qubit, name in qmc.terminations if name.partition("[")[0] not in partial}


def _measurement(command: Command) -> tuple[int, Expr] | None:
    """The qubit and the bit, if the command always measures the one into the other and goes on."""
    match command.transitions:
        case (Transition(kraus=((Factor(targets=(qubit,)),),), updates=((bit, _),)), _):
            expected = tuple(
                Transition(command.location + 1, ((Factor(projector, (qubit,)),),), ((bit, ex.const(seen)),))
                for seen, projector in enumerate(PROJECTORS)
            )
            if command.guard is ex.TRUE and command.transitions == expected:
                return qubit, bit
    return None
