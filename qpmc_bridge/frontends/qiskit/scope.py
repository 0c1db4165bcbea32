"""Where an instruction stands: what its bits and parameters mean."""

from collections.abc import Mapping, MutableMapping, Sequence
from typing import NamedTuple

from qiskit.circuit import Clbit, Parameter, QuantumCircuit, Qubit

from qpmc_bridge.circuit.angles import Real
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import BridgeError, Place


class Scope(NamedTuple):
    """`place` is that of the enclosing instruction, and None at the top level.

    Instructions in a gate's definition keep its wording: the user wrote the gate, not its parts.
    """

    qubits: Mapping[Qubit, int]
    clbits: Mapping[Clbit, Variable]
    angles: MutableMapping[Parameter, Real]
    place: Place | None = None
    in_definition: bool = False
    loop: tuple[int, int] | None = None  # the labels that break and continue jump to
    first: int = 0  # the index of the first instruction: the blocks of one operation are numbered through

    def enter(
        self,
        body: QuantumCircuit,
        qubits: Sequence[int],
        clbits: Sequence[Variable],
        place: Place,
        first: int = 0,
    ) -> "Scope":
        """A body's bits stand for the instruction's by position, even if they are the outer circuit's own."""
        if (body.num_qubits, body.num_clbits) != (len(qubits), len(clbits)):
            sizes = f"{body.num_qubits} qubits and {body.num_clbits} bits"
            raise BridgeError(f"its body has {sizes}, not {len(qubits)} and {len(clbits)}; correct it", place)
        return self._replace(
            qubits=dict(zip(body.qubits, qubits, strict=True)),
            clbits=dict(zip(body.clbits, clbits, strict=True)),
            place=place,
            first=first,
        )
