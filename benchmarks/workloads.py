"""The circuits that are timed."""

import math
import random

import cirq
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.synthesis import synth_qft_full
from qiskit_aer.noise import depolarizing_error

Gate = tuple[str, tuple[float, ...], tuple[int, ...]]


def flat_gates(count: int, width: int = 100) -> list[Gate]:
    """A third each of fixed one-qubit gates, rotations by distinct angles, and CNOTs between any two qubits."""
    rng = random.Random(0)
    gates: list[Gate] = []
    for at in range(count):
        a, b = rng.sample(range(width), 2)
        gates.append(
            [(rng.choice("hxt"), (), (a,)), ("rz", (rng.uniform(0, 6),), (a,)), ("cx", (), (a, b))][at % 3]
        )
    return gates


def as_qasm(gates: list[Gate], version: int, width: int = 100) -> str:
    opening = f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{width}];\n'
    if version == 3:
        opening = f'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[{width}] q;\n'
    return opening + "".join(
        f"{name}{f'({angles[0]!r})' if angles else ''} {', '.join(f'q[{q}]' for q in qubits)};\n"
        for name, angles, qubits in gates
    )


def as_quipper(gates: list[Gate], width: int = 100) -> str:
    wires = ", ".join(f"{wire}:Qbit" for wire in range(width))
    lines = [
        f'QRot["exp(-i%Z)",{angles[0] / 2!r}]({qubits[0]})'
        if angles
        else f'QGate["not"]({qubits[1]}) with controls=[+{qubits[0]}]'
        if name == "cx"
        else f'QGate["{name.upper()}"]({qubits[0]})'
        for name, angles, qubits in gates
    ]
    return "\n".join([f"Inputs: {wires}", *lines, f"Outputs: {wires}\n"])


def as_qiskit(gates: list[Gate], width: int = 100) -> QuantumCircuit:
    circuit = QuantumCircuit(width)
    for name, angles, qubits in gates:
        getattr(circuit, name)(*angles, *qubits)
    return circuit


def as_cirq(gates: list[Gate], width: int = 100) -> cirq.Circuit:
    line = cirq.LineQubit.range(width)
    fixed = {"h": cirq.H, "x": cirq.X, "t": cirq.T, "cx": cirq.CX, "cz": cirq.CZ, "swap": cirq.SWAP}
    turned = {"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz, "cp": cirq.cphase}
    return cirq.Circuit(
        (turned[name](*angles) if angles else fixed[name]).on(*(line[q] for q in qubits))
        for name, angles, qubits in gates
    )


def distant_cnots(width: int) -> str:
    """The paper's scalability test: each CNOT joins qubits from opposite ends."""
    return as_quipper([("cx", (), (at, width - 1 - at)) for at in range(width) if 2 * at + 1 != width], width)


def qft(width: int, entangled: bool) -> list[Gate]:
    """From a basis state the QFT never entangles, which flatters simulators that notice. So both are timed."""
    rng = random.Random(1)
    start: list[Gate] = [("x", (), (q,)) for q in range(0, width, 3)]
    if entangled:
        start = [("ry", (rng.uniform(0, 3),), (q,)) for q in range(width)]
        start += [("cx", (), (q, q + 1)) for q in range(width - 1)]
    body = synth_qft_full(width)
    return start + [
        (s.name, tuple(s.params), tuple(body.find_bit(q).index for q in s.qubits)) for s in body.data
    ]


def random_layers(width: int, depth: int) -> list[Gate]:
    """In each layer every qubit gets a random rotation, and then a CNOT or CZ with a random partner."""
    rng = random.Random(2)
    gates: list[Gate] = []
    for _ in range(depth):
        order = rng.sample(range(width), width)
        gates += [(rng.choice(["rx", "ry", "rz"]), (rng.uniform(0, 6),), (q,)) for q in order]
        gates += [(rng.choice(["cx", "cz"]), (), pair) for pair in zip(order[::2], order[1::2], strict=False)]
    return gates


def measured_qft(width: int) -> QuantumCircuit:
    circuit = QuantumCircuit(width, width)
    for q in range(width):
        circuit.ry(0.3 + 0.1 * q, q)
    for q in range(width - 1):
        circuit.cx(q, q + 1)
    for j in range(width):
        circuit.h(j)
        circuit.measure(j, j)
        for k in range(j + 1, width):
            with circuit.if_test((circuit.clbits[j], 1)):
                circuit.p(math.pi / 2 ** (k - j), k)
    return circuit


def repetition_code(rounds: int) -> QuantumCircuit:
    """Five data qubits in a superposition of both code words, with majority decoding after each round."""
    data, ancilla = QuantumRegister(5, "data"), QuantumRegister(4, "ancilla")
    syndrome, result = ClassicalRegister(4, "syndrome"), ClassicalRegister(5, "result")
    circuit = QuantumCircuit(data, ancilla, syndrome, result)
    circuit.ry(1.0, data[0])
    circuit.cx(data[0], data[1:])
    noise = depolarizing_error(0.1, 1).to_instruction()
    for _ in range(rounds):
        for qubit in data:
            circuit.append(noise, [qubit])
        circuit.reset(ancilla)
        circuit.cx(data[:4], ancilla)
        circuit.cx(data[1:], ancilla)
        circuit.measure(ancilla, syndrome)
        for flips in (flips for flips in range(1, 32) if flips.bit_count() <= 2):
            with circuit.if_test((syndrome, (flips ^ flips >> 1) & 15)):
                circuit.x([qubit for at, qubit in enumerate(data) if flips >> at & 1])
    circuit.measure(data, result)
    return circuit
