"""Writes the QPY files of this folder. Run it with Qiskit 1.4."""

from pathlib import Path

from qiskit import QuantumCircuit, QuantumRegister, qpy
from qiskit.circuit.library import MCXGate, StatePreparation


def after_a_coin():
    circuit = QuantumCircuit(4, 4, name="recorded")
    circuit.h(0)
    circuit.measure(0, 0)
    return circuit


def c_if():
    flip = QuantumCircuit(1, name="flip")
    flip.x(0)
    circuit = after_a_coin()
    circuit.cx(0, 1).c_if(circuit.cregs[0], 1)
    circuit.append(flip.to_gate(), [2]).c_if(0, 0)
    return circuit


def break_c_if():
    circuit = after_a_coin()
    with circuit.for_loop(range(1)):
        circuit.break_loop().c_if(0, 0)
        circuit.x(1)
    return circuit


def if_test():
    circuit = after_a_coin()
    with circuit.if_test((0, 1)):
        circuit.x(1)
    with circuit.while_loop((circuit.cregs[0], 0)):
        circuit.x(2)
        circuit.break_loop()
    return circuit


def open_controls():
    circuit = after_a_coin()
    circuit.add_register(QuantumRegister(2, "more"))
    circuit.append(MCXGate(5, ctrl_state=1), [0, 2, 3, 4, 5, 1])
    return circuit


def inverted_preparation():
    circuit = after_a_coin()
    circuit.append(StatePreparation([0.6, 0.8]).inverse(), [1])
    return circuit


BOTH = (12, 13)
VERSIONS = {c_if: BOTH, break_c_if: BOTH, if_test: (13,), open_controls: (12,), inverted_preparation: (12,)}

if __name__ == "__main__":
    for build, versions in VERSIONS.items():
        circuit = build()
        circuit.measure([1, 2], [1, 2])
        for version in versions:
            with Path(__file__).with_name(f"{build.__name__}_{version}.qpy").open("wb") as file:
                qpy.dump(circuit, file, use_symengine=False, version=version)
