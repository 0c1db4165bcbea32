"""What each side does. Each function sets up, with its imports, and returns the work to time."""

import functools
import os
import random
import subprocess
import tracemalloc
from collections.abc import Callable
from typing import Any

import qpmc_bridge

Work = Callable[[], Any]
SHOTS = 100_000


def _probes(width: int) -> list[int]:
    return [0, *random.Random(0).sample(range(2**width), 20)]


def translation(source: Any, small: Any, style: str = "compact", times: int = 1) -> Work:
    qpmc_bridge.to_qpmc(small)

    def work() -> tuple[int, int]:
        for _ in range(times):
            text = qpmc_bridge.to_qpmc(source, style=style)
        return text.count("<<"), len(text)

    return work


def translation_heap(source: Any, small: Any) -> Work:
    """The peak of what translating allocates, without the interpreter and the source."""
    translate = translation(source, small)

    @functools.cache  # once is enough, and tracing is slow
    def work() -> int:
        tracemalloc.start()
        translate()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    return work


def qiskit_loading(text: str) -> Work:
    from qiskit import qasm2

    return lambda: len(qasm2.loads(text))


def qiskit_dumping(circuit: Any) -> Work:
    from qiskit import qasm3

    return lambda: qasm3.dumps(circuit).count(";") - 3


def distribution(text: str, width: int) -> Work:
    circuit, outcomes = qpmc_bridge.load(text, measure_all=True), qpmc_bridge.outcomes

    def work() -> list[float]:
        found = outcomes(circuit)
        return [found.get(f"{index:0{width}b}", 0.0) for index in _probes(width)]

    return work


def aer_distribution(circuit: Any, width: int) -> Work:
    from qiskit_aer import AerSimulator

    circuit.save_probabilities()
    simulator = AerSimulator(method="statevector", precision="double")
    return lambda: simulator.run(circuit, shots=1).result().data()["probabilities"][_probes(width)].tolist()


def cirq_distribution(circuit: Any, width: int) -> Work:
    import cirq
    import numpy as np

    simulator, order = cirq.Simulator(dtype=np.complex128), cirq.LineQubit.range(width)[::-1]
    return lambda: (abs(simulator.simulate(circuit, qubit_order=order).final_state_vector) ** 2)[
        _probes(width)
    ].tolist()


def qulacs_distribution(gates: list[Any], width: int) -> Work:
    import numpy as np
    import qulacs

    circuit = qulacs.QuantumCircuit(width)
    names = {
        "h": "H",
        "x": "X",
        "cx": "CNOT",
        "cz": "CZ",
        "swap": "SWAP",
        "rx": "RotX",
        "ry": "RotY",
        "rz": "RotZ",
    }
    for name, angles, qubits in gates:
        if name == "cp":
            gate = qulacs.gate.DenseMatrix(qubits[1], np.diag([1, np.exp(1j * angles[0])]))
            gate.add_control_qubit(qubits[0], 1)
        else:
            gate = getattr(qulacs.gate, names[name])(*qubits, *angles)
        circuit.add_gate(gate)

    def work() -> list[float]:
        state = qulacs.QuantumState(width)
        circuit.update_quantum_state(state)
        return (abs(state.get_vector()) ** 2)[_probes(width)].tolist()

    return work


def qsim_distribution(circuit: Any, width: int) -> Work:
    """In single precision, the only one that it has."""
    import cirq
    import qsimcirq

    simulator = qsimcirq.QSimSimulator({"t": os.cpu_count(), "f": 4})
    order = cirq.LineQubit.range(width)[::-1]
    return lambda: (abs(simulator.simulate(circuit, qubit_order=order).final_state_vector) ** 2)[
        _probes(width)
    ].tolist()


def dynamic_distribution(circuit: Any) -> Work:
    outcomes = qpmc_bridge.outcomes
    return lambda: outcomes(circuit).likeliest()


def aer_sampling(circuit: Any, branching: bool) -> Work:
    from qiskit_aer import AerSimulator

    simulator = AerSimulator(seed_simulator=0, shot_branching_enable=branching)
    return lambda: simulator.run(circuit, shots=SHOTS).result().get_counts()


def queries(model: str, formulas: list[str]) -> Work:
    """Like QPMC's own checking time, this starts once the model and the formulas are parsed."""
    from qpmc_bridge.api.loaded_program import LoadedProgram
    from qpmc_bridge.files import Source

    program = LoadedProgram(model)
    properties = program.properties(Source.of(";".join(formulas)))
    return lambda: [program.decide(prop).value for prop in properties]


def process(*words: str) -> Work:
    return lambda: subprocess.run(words, capture_output=True, check=True).stdout
