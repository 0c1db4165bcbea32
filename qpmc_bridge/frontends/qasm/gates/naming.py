"""The name under which a call of a gate is counted, and gets its noise."""

from collections.abc import Sequence
from typing import Any

from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.frontends import naming
from qpmc_bridge.frontends.qasm.dialects.tables import LibraryGate
from qpmc_bridge.frontends.qasm.gates.definitions import Definition

# Library gates whose name in Qiskit does not follow from the gate table.
_IN_QISKIT = {"U": "u", "gphase": "global_phase", "rc3x": "rcccx", "u1": "u1", "u3": "u3"}
_IN_QISKIT |= {"cu1": "cu1", "cu3": "cu3"}


def of_call(name: str, gate: LibraryGate | Definition, controls: Sequence[int], powers: Sequence[Any]) -> str:
    """`controls` are the values on which those of the modifiers fire, and `powers` the modifiers' exponents."""
    if isinstance(gate, LibraryGate):
        name = _IN_QISKIT.get(name) or _of_alias(gate) or name
    for power in powers:
        exponent = power.low if isinstance(power, Expr) and power.op == "const" else power
        if isinstance(exponent, int | float) and abs(exponent) == 1:
            name = name if exponent > 0 else naming.inverse(name)
        else:
            name += "_pow"
    return naming.controlled(name, controls)


def _of_alias(gate: LibraryGate) -> str:
    """Qiskit's name, if this is one of its standard gates under any name, such as Braket's `cnot`."""
    if len(gate.steps) != 1 or gate.steps[0].angles or gate.steps[0].positions:
        return ""
    name = naming.of_table(gate.steps[0].gate, [1] * gate.steps[0].controls)
    return name if name in gates.TABLE or name in gates.CONTROLLED or name == "mcx" else ""
