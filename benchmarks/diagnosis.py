"""What it costs to say why two circuits differ, beside finding only that they do, and how often it finds the fault."""

import math
import random
from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CYGate, RYGate
from qiskit.transpiler import CouplingMap

import qpmc_bridge
from benchmarks import compiled, wide
from benchmarks.contenders import Work
from benchmarks.measuring import Row, agree, measure, versus
from qpmc_bridge import limits
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.checker.questions.distances import Comparison
from qpmc_bridge.checker.questions.pairing import Options
from tests import wide_circuits

# Routed circuits, and the gate that is dropped or turned in each
_PLANTED = {"QFT-12": "cz", "W-128": "rz", "Adder-128": "cz", "EfficientSU2-128": "rz", "Clifford-64": "cz"}
# Right compilations, which fail without the option that the diagnosis then finds and proves
_CURABLE = {"Toffolis-15 on a grid": "unmapped", "QFT-30": "rounded", "Eight controls": "from-zero"}


def _failing(name: str) -> tuple[Any, Any]:
    if name in _CURABLE:
        pair = compiled.KINDS[_CURABLE[name]][name]()
        return pair.compiled, pair.original
    make, device, level = wide.PAIRS[name]
    circuit = make()
    return wide_circuits.with_fault(wide_circuits.routed(circuit, level, device), _PLANTED[name])[0], circuit


def whole_call(name: str) -> Work:
    a, b = _failing(name)

    def work() -> bool | None:
        result = qpmc_bridge.equivalent(a, b)
        str(result)
        return result.holds

    return work


def verdict_alone(name: str) -> Work:
    """The steps of `equivalent` up to its verdict."""
    a, b = _failing(name)

    def work() -> bool | None:
        with limits.applied():
            first, second = LoadedProgram(a), LoadedProgram(b)
            return Comparison(*Options().sides(first.qmc, second.qmc), first.requests).holds

    return work


def diagnosis(names: Sequence[str] = (*_PLANTED, *_CURABLE)) -> Iterator[Row]:
    for name in names:
        whole, alone = measure(whole_call, name), measure(verdict_alone, name)
        agree(whole.answer is False and alone.answer is False, f"{name}, which must fail")
        yield (
            f"A failing call: {name}, {_CURABLE.get(name, 'with a fault')}",
            versus(whole, alone, "the verdict alone"),
            whole.seconds <= max(3 * alone.seconds, 1),
        )


def _with_a_fault(circuit: QuantumCircuit, kind: str, rng: random.Random) -> tuple[QuantumCircuit, int, int]:
    """Also the instruction's index in the circuit, and in the faulty copy."""
    faulty, steps = circuit.copy(), list(circuit.data)
    gates = [at for at, step in enumerate(steps) if step.name not in ("measure", "barrier")]
    measurements = [at for at, step in enumerate(steps) if step.name == "measure"]
    at = moved_to = rng.choice(measurements if kind == "retargeted" else gates)
    step = steps[at]
    if kind == "dropped":
        del faulty.data[at]
    elif kind == "changed":
        faulty.data[at] = step.replace(operation=RYGate(1.0) if len(step.qubits) == 1 else CYGate())
    elif kind == "moved":
        moved_to = next((n for n in gates if n > at and set(steps[n].qubits) & set(step.qubits)), at)
        del faulty.data[at]
        faulty.data.insert(moved_to, step)
    else:
        other = rng.choice([n for n in measurements if n != at])
        faulty.data[at] = step.replace(clbits=steps[other].clbits)
        faulty.data[other] = steps[other].replace(clbits=step.clbits)
    return faulty, at, moved_to


def seeded_fault(seed: int) -> tuple[QuantumCircuit, QuantumCircuit, int, int]:
    """Two circuits, and the one of them and the index at which the fault must be shown.

    The fault is planted in a random circuit before or after it is routed to a grid.
    """
    rng = random.Random(seed)
    width = rng.choice([10, 16, 25, 40, 64, 100])
    circuit = QuantumCircuit(width)
    for _ in range(6 * width):
        (a, b), name = rng.sample(range(width), 2), rng.choice(["cx", "cx", "h", "t", "ry", "sxdg"])
        getattr(circuit, name)(*((a, b) if name == "cx" else (rng.random() * 3, a) if name == "ry" else (a,)))
    kind = rng.choice(["dropped", "changed", "moved", "retargeted"])
    if kind == "retargeted" or rng.random() < 0.6:
        circuit.measure_all()
    side = math.isqrt(width - 1) + 1

    def routed(source: QuantumCircuit) -> QuantumCircuit:
        grid, basis = CouplingMap.from_grid(side, side), ["rz", "sx", "x", "cz"]
        return transpile(
            source, coupling_map=grid, basis_gates=basis, optimization_level=1, seed_transpiler=1
        )

    if rng.random() >= 0.5:
        faulty, at, _ = _with_a_fault(circuit, kind, rng)
        return routed(faulty), circuit, 1, at
    faulty, at, moved_to = _with_a_fault(right := routed(circuit), kind, rng)
    # A gate of the device that is dropped stands only in the right compilation.
    return (faulty, right, 1, at) if kind == "dropped" else (faulty, circuit, 0, moved_to)


def seeded_faults(count: int = 200) -> Iterator[Row]:
    shown = differing = 0
    for seed in range(count):
        a, b, side, index = seeded_fault(seed)
        a.name, b.name = "first", "second"
        try:
            if result := qpmc_bridge.equivalent(a, b):
                continue
            message = str(result)
        except qpmc_bridge.LimitError as refusal:
            message = str(refusal)
        differing += 1
        shown += f"instruction {index}:" in message.partition("\n    second")[::2][side]
    yield (
        f"{count} seeded faults in routed circuits of 10 to 100 qubits",
        f"{differing} are not proved harmless, and the message shows {shown} of those",
        shown >= 0.9 * differing,
    )
