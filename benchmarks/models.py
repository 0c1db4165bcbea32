"""Reading back a model that we wrote, beside reading the circuit that it came from."""

import gc
import random
import sys
from collections.abc import Iterator

import qpmc_bridge
from benchmarks import workloads
from benchmarks.contenders import Work
from benchmarks.measuring import measure
from qpmc_bridge import backend
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import reader

_GATES = 100_000
_WIDTH = 100


def circuit_reading(text: str) -> Work:
    """From OpenQASM to the chain, which is also where reading a model ends."""
    gc.disable()  # as the public functions do while they read
    return lambda: len(backend.translate(qpmc_bridge.load(text)).commands)


def model_reading(text: str) -> Work:
    gc.disable()
    return lambda: len(reader.read(Source.of(text), TOLERANCE).qmc.commands)


def _wide_gates(count: int) -> str:
    """Toffolis, swaps and two-qubit rotations, between any qubits."""
    rng = random.Random(0)
    gates: list[workloads.Gate] = []
    for at in range(count):
        a, b, c = rng.sample(range(_WIDTH), 3)
        gates.append(
            [("ccx", (), (a, b, c)), ("swap", (), (a, b)), ("rzz", (rng.uniform(0, 6),), (a, b))][at % 3]
        )
    return workloads.as_qasm(gates, 2)


def _feedback(count: int) -> str:
    """Rounds of a gate, a measurement, a correction and a reset."""
    rng = random.Random(0)
    lines = [workloads.as_qasm([], 2), *(f"creg c{q}[1];" for q in range(_WIDTH))]
    for _ in range(count // 4):
        a, b = rng.sample(range(_WIDTH), 2)
        lines.append(f"h q[{a}];\nmeasure q[{a}] -> c{a}[0];\nif (c{a} == 1) x q[{b}];\nreset q[{a}];")
    return "\n".join(lines)


def models() -> Iterator[tuple[str, str, bool]]:
    cases = {
        "one-qubit gates and CNOTs": workloads.as_qasm(workloads.flat_gates(_GATES), 2),
        "Toffolis, swaps and rzz": _wide_gates(_GATES),
        "measurements with feedback": _feedback(_GATES),
    }
    for name, text in cases.items():
        circuit, model = measure(circuit_reading, text), measure(model_reading, qpmc_bridge.to_qpmc(text))
        if circuit.answer != model.answer:
            sys.exit(f"the answers disagree: the number of commands for {name}")
        ratio = model.seconds / circuit.seconds
        yield (
            f"Reading back a model of {_GATES:,} {name}",
            f"{model.seconds:.3g} s; its circuit {circuit.seconds:.3g} s; ratio {ratio:.2g}",
            ratio <= 3,
        )
