"""What Qiskit's transpiler makes of a circuit, routed onto a 127-qubit line, is proved equivalent to it."""

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import QFTGate
from qiskit.transpiler import CouplingMap

import qpmc_bridge

circuit = QuantumCircuit(4)
circuit.append(QFTGate(4), range(4))
circuit.ccx(0, 3, 1)
routed = transpile(
    circuit, coupling_map=CouplingMap.from_line(127), basis_gates=["rz", "sx", "cz"], seed_transpiler=1
)

result = qpmc_bridge.equivalent(routed, circuit)
print(result)
assert result
