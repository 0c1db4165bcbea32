"""Qiskit's circuits, held in Python or saved as QPY."""

from dataclasses import replace

from qiskit.circuit import QuantumCircuit

from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.circuit.transcript import Transcript
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.failures import guarded
from qpmc_bridge.frontends.parameters import Parameters
from qpmc_bridge.frontends.qiskit import qpy, wires
from qpmc_bridge.frontends.qiskit.bindings import bind
from qpmc_bridge.frontends.qiskit.control_flow import Program
from qpmc_bridge.frontends.qiskit.scope import Scope
from qpmc_bridge.frontends.qiskit.wording import without_counter

__all__ = ["convert", "parameter_names", "read"]


def convert(circuit: QuantumCircuit, parameters: Parameters, transcript: Transcript | None = None) -> Circuit:
    """The DAG of a circuit, whose operator is that of Qiskit's `Operator`, global phase included."""
    name = without_counter(circuit.name)
    builder = Builder("<circuit>" if name in ("circuit", "") else name, "little", transcript)
    return _convert(circuit, builder, parameters, from_file=False)


def read(data: bytes, name: str, parameters: Parameters, transcript: Transcript | None = None) -> Circuit:
    """The DAG of the one circuit in a QPY file."""
    return _convert(
        qpy.load(data, Place(name)), Builder(name, "little", transcript), parameters, from_file=True
    )


def parameter_names(source: QuantumCircuit | bytes, name: str) -> list[str]:
    """Of a circuit or a QPY file, in the order of `circuit.parameters`."""
    place = Place(name)
    with guarded(place):
        found = qpy.parameters(qpy.load(source, place)) if isinstance(source, bytes) else source.parameters
        return [parameter.name for parameter in found]


def _convert(circuit: QuantumCircuit, builder: Builder, parameters: Parameters, from_file: bool) -> Circuit:
    place = Place(builder.name)
    with guarded(place):
        if circuit.num_captured_vars:
            raise BridgeError("this is the body of a control-flow operation; pass the whole circuit", place)
        clbits, results = wires.declare_clbits(builder, circuit, place)
        qubits = wires.declare_qubits(builder, circuit, place)
        free = qpy.parameters(circuit) if from_file else list(circuit.parameters)
        angles, inputs = bind(free, list(circuit.iter_input_vars()), parameters, place)
        program = Program(builder, qubits.labels, from_file)
        program.run(circuit, Scope(qubits.wires, clbits, angles), inputs)
        dag = builder.finish([*results, builder.alive()])
        return replace(dag, nodes=wires.restore_order(dag.nodes, qubits.moved, builder.name))
