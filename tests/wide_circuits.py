"""Wide circuits with known answers, for the tests and the benchmarks."""

import functools
import math
import random

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Kraus
from qiskit.transpiler import CouplingMap


def ghz(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def w_state(width):
    """Each qubit keeps its share of the one excitation, and hands the rest on."""
    circuit = QuantumCircuit(width)
    circuit.x(0)
    for at in range(width - 1):
        circuit.cry(2 * math.acos(math.sqrt(1 / (width - at))), at, at + 1)
        circuit.cx(at + 1, at)
    return circuit


def grover(size, rounds):
    """A search for all ones, measured. The ancillas of a Toffoli ladder lie between the data qubits."""
    data = [0, *range(1, 2 * size - 2, 2)]
    circuit = QuantumCircuit(2 * size - 2, size)
    ladder = QuantumCircuit(2 * size - 2)
    for ancilla in range(2, 2 * size - 3, 2):
        ladder.ccx(ancilla - 2, ancilla - 1, ancilla)
    flip = ladder.copy()
    flip.cz(2 * size - 4, 2 * size - 3)
    flip.compose(ladder.inverse(), inplace=True)
    circuit.h(data)
    for _ in range(rounds):
        circuit.compose(flip, inplace=True)
        circuit.h(data)
        circuit.x(data)
        circuit.compose(flip, inplace=True)
        circuit.x(data)
        circuit.h(data)
    circuit.measure(data, range(size))
    return circuit


def grover_success(size, rounds):
    return math.sin((2 * rounds + 1) * math.asin(2 ** (-size / 2))) ** 2


def trotter(width, steps=4):
    circuit = QuantumCircuit(width)
    for _ in range(steps):
        for start in (0, 1):
            for at in range(start, width - 1, 2):
                circuit.rxx(0.31, at, at + 1)
                circuit.ryy(0.17, at, at + 1)
                circuit.rzz(0.43, at, at + 1)
        circuit.rx(0.29, range(width))
    return circuit


def brickwork(width, depth, seed=0):
    generator, circuit = random.Random(seed), QuantumCircuit(width)
    for layer in range(depth):
        for qubit in range(width):
            circuit.u(*(generator.uniform(0, 3) for _ in range(3)), qubit)
        for qubit in range(layer % 2, width - 1, 2):
            circuit.cz(qubit, qubit + 1)
    return circuit


def random_clifford(width, depth, seed=0):
    generator, circuit = random.Random(seed), QuantumCircuit(width)
    for _ in range(depth):
        for qubit in range(width):
            getattr(circuit, generator.choice(["h", "s", "sx", "y"]))(qubit)
        order = generator.sample(range(width), width)
        circuit.cx(order[: width // 2], order[width // 2 : width // 2 * 2])
    return circuit


def bit_flip(probability):
    stay, flip = math.sqrt(1 - probability), math.sqrt(probability)
    return Kraus([[[stay, 0], [0, stay]], [[0, flip], [flip, 0]]]).to_instruction()


def long_range_cnot(width, misread=0.0):
    """A CNOT between the ends of an even number of qubits, in constant depth, by swapping entanglement along."""
    middle = range(1, width - 1)
    circuit = QuantumCircuit(QuantumRegister(width, "q"), record := ClassicalRegister(width - 2, "record"))
    odd, even = middle[::2], middle[1::2]
    circuit.h(odd)
    circuit.cx(odd, even)
    circuit.cx(range(0, width, 2), range(1, width, 2))
    circuit.h(even)
    for qubit in middle if misread else ():
        circuit.append(bit_flip(misread), [qubit])
    circuit.measure(middle, record)
    for measured, correct, end in ((odd, circuit.x, width - 1), (even, circuit.z, 0)):
        with circuit.if_test(functools.reduce(expr.bit_xor, [expr.lift(record[at - 1]) for at in measured])):
            correct(end)
    return circuit


def cnot_fidelity_test(width, misread):
    """The register `check` ends as 0 with the gate's process fidelity."""
    gate = long_range_cnot(width, misread)
    circuit = QuantumCircuit(
        *gate.qregs, pair := QuantumRegister(2, "pair"), *gate.cregs, check := ClassicalRegister(4, "check")
    )
    ends = [0, width - 1]
    circuit.h(pair)
    circuit.cx(pair, ends)
    circuit.compose(gate, range(width), range(width - 2), inplace=True)
    circuit.cx(*ends)
    circuit.cx(pair, ends)
    circuit.h(pair)
    circuit.measure([*ends, width, width + 1], check)
    return circuit


def cnot_fidelity(width, misread):
    """Each of the two parities must have an even number of misread bits."""
    return ((1 + (1 - 2 * misread) ** (width // 2 - 1)) / 2) ** 2


def routed(circuit, level=1, device="hex"):
    sizes = (CouplingMap.from_heavy_hex(distance) for distance in range(3, 99, 2))
    if device == "line":
        coupling = CouplingMap.from_line(circuit.num_qubits)
    else:
        coupling = next(each for each in sizes if each.size() >= circuit.num_qubits)
    options = {"optimization_level": level, "seed_transpiler": 1, "qubits_initially_zero": False}
    return transpile(circuit, coupling_map=coupling, basis_gates=["cz", "rz", "sx", "x"], **options)


def with_fault(circuit, name, share=0.5, shift=1e-3):
    """Without one `cz`, or with one `rz` turned a little further. Also that instruction's index."""
    circuit = circuit.copy()
    places = [at for at, step in enumerate(circuit.data) if step.name == name]
    at = places[int(share * (len(places) - 1))]
    if name == "rz":
        turned = type(circuit.data[at].operation)(circuit.data[at].params[0] + shift)
        circuit.data[at] = circuit.data[at].replace(operation=turned)
    else:
        del circuit.data[at]
    return circuit, at
