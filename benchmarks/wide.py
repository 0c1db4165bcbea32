"""Wide circuits, beside QCEC, Stim and Aer's matrix product method. They need the `benchmark` extra."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.synthesis import adder_ripple_c04, synth_qft_full

import qpmc_bridge
from benchmarks.contenders import Work
from benchmarks.measuring import MB, Row, agree, measure, measure_once, versus
from tests import wide_circuits as wide

QCEC_PATIENCE = 20  # seconds
_MISREAD = 0.01
_SHOTS = 1024  # Aer's default


def _ansatz(width: int) -> QuantumCircuit:
    circuit = efficient_su2(width, entanglement="circular", reps=3)
    return circuit.assign_parameters([3 * math.sin(at * at) for at in range(circuit.num_parameters)])


# Each circuit, its device and the optimisation level
PAIRS: dict[str, tuple[Callable[[], QuantumCircuit], str, int]] = {
    "GHZ-128": (lambda: wide.ghz(128), "hex", 1),
    "QFT-8": (lambda: synth_qft_full(8), "line", 3),
    "QFT-12": (lambda: synth_qft_full(12), "line", 1),
    "QFT-64": (lambda: synth_qft_full(64), "line", 1),
    "W-16": (lambda: wide.w_state(16), "line", 3),
    "W-128": (lambda: wide.w_state(128), "hex", 2),
    "Adder-16": (lambda: adder_ripple_c04(7), "hex", 1),
    "Adder-128": (lambda: adder_ripple_c04(63), "hex", 3),
    "EfficientSU2-128": (lambda: _ansatz(128), "hex", 3),
    "Trotter-32": (lambda: wide.trotter(32), "line", 2),
    "Clifford-64": (lambda: wide.random_clifford(64, 10), "hex", 2),
}


def our_verdict(a: QuantumCircuit, b: QuantumCircuit) -> Work:
    qpmc_bridge.equivalent(wide.trotter(16), wide.trotter(16, 3))  # imports

    def work() -> bool | None:
        try:
            return qpmc_bridge.equivalent(a, b).holds
        except qpmc_bridge.LimitError:
            return None

    return work


def qcec_verdict(a: Any, b: Any, **options: Any) -> Work:
    from mqt import qcec

    verdicts = {"equivalent": True, "equivalent_up_to_global_phase": True, "not_equivalent": False}
    return lambda: verdicts.get(qcec.verify(a, b, timeout=QCEC_PATIENCE, **options).equivalence.name)


def equivalence() -> Iterator[Row]:
    """Each circuit against its routed form, and against that with one fault."""
    ours, theirs, truths = [], [], []
    for at, (make, device, level) in enumerate(PAIRS.values()):
        circuit = make()
        compiled = wide.routed(circuit, level, device)
        for other in (compiled, wide.with_fault(compiled, "rz" if at % 2 else "cz")[0]):
            truths.append(other is compiled)
            ours.append(measure_once(our_verdict, circuit, other, patience=60))
            theirs.append(measure_once(qcec_verdict, circuit, other, patience=QCEC_PATIENCE + 10))
    agree(all(run.answer in (truth, None) for run, truth in zip(ours, truths, strict=True)), "a verdict")
    right = [
        [run.answer is truth for run, truth in zip(runs, truths, strict=True)] for runs in (ours, theirs)
    ]
    both = [at for at in range(len(truths)) if right[0][at] and right[1][at]]
    times = [sum(runs[at].seconds for at in both) for runs in (ours, theirs)]
    yield f"{len(truths)} pairs decided", f"{sum(right[0])}; QCEC {sum(right[1])}", all(right[0])
    yield (
        f"The {len(both)} that both decide",
        f"{times[0]:.3g} s; QCEC {times[1]:.3g} s; ratio {times[0] / times[1]:.2g}",
        times[0] < times[1],
    )
    slowest, largest = max(run.seconds for run in ours), max(run.peak for run in ours)
    yield (
        "Our slowest and largest pair",
        f"{slowest:.2g} s; {largest / MB:.0f} MB",
        slowest < 10 and largest < 2**30,
    )

    small, large = (
        measure(our_verdict, circuit, wide.routed(circuit, device="line"))
        for circuit in map(wide.trotter, (100, 1000))
    )
    agree(small.answer and large.answer, "Trotter's circuit")
    growth = large.seconds / small.seconds
    yield (
        "Trotter, 100 to 1,000 qubits",
        f"{small.seconds:.2g} s to {large.seconds:.2g} s; {growth:.1f}x",
        growth <= 15,
    )


def our_probability(circuit: QuantumCircuit, condition: str) -> Work:
    qpmc_bridge.probability(wide.w_state(30), "q == 1", measure_all=True)  # imports
    return lambda: qpmc_bridge.probability(circuit, condition)


def aer_sampling(circuit: QuantumCircuit, shots: int) -> Work:
    """Aer lists no outcomes at this width, so it samples. It is given gates that it knows."""
    from qiskit_aer import AerSimulator

    simulator = AerSimulator(method="matrix_product_state", seed_simulator=0)
    known = transpile(circuit, basis_gates=["h", "x", "z", "ry", "cx", "cz", "ccx"], optimization_level=0)
    return lambda: simulator.run(known, shots=shots).result().get_counts()


def _stim_circuit(circuit: QuantumCircuit) -> Any:
    """For the gates, bit flips and parity conditions of the circuits here."""
    import stim
    from qiskit.circuit.classical import expr

    translated, records = stim.Circuit(), []
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name == "if_else":
            gate = step.operation.blocks[0].data[0].name.upper()
            for variable in expr.iter_vars(step.operation.condition):
                translated.append(
                    f"C{gate}", [stim.target_rec(records.index(variable.var) - len(records)), *qubits]
                )
        elif step.name == "kraus":
            translated.append("X_ERROR", qubits, _MISREAD)
        else:
            translated.append("M" if step.name == "measure" else step.name.upper(), qubits)
            records += step.clbits
    return translated


def stim_sampling(circuit: QuantumCircuit, last: int, shots: int) -> Work:
    """How often the `last` results are all 0. Stim is given its own circuit, and compiling it is timed."""
    import stim

    translated = _stim_circuit(circuit)
    for back in range(1, last + 1):
        translated.append("DETECTOR", [stim.target_rec(-back)])

    def work() -> float:
        sampler, zeros, batch = translated.compile_detector_sampler(seed=0), 0, min(shots, 2**20)
        for _ in range(math.ceil(shots / batch)):
            zeros += int((~sampler.sample(batch, bit_packed=True).any(axis=1)).sum())
        return zeros / (batch * math.ceil(shots / batch))

    return work


def stim_shot(circuit: QuantumCircuit) -> Work:
    translated = _stim_circuit(circuit)
    return lambda: translated.compile_sampler(seed=0).sample(1)[0].tolist()


def _measured(circuit: QuantumCircuit) -> QuantumCircuit:
    measured = QuantumCircuit(circuit.num_qubits, circuit.num_qubits).compose(circuit)
    measured.measure(measured.qubits, measured.clbits)
    return measured


def programs() -> Iterator[Row]:
    # The circuit, an outcome, and its probability
    cases = {
        "GHZ-1000": (_measured(wide.ghz(1000)), 0, 0.5),
        "W-100": (_measured(wide.w_state(100)), 2**50, 0.01),
        "Grover-20, 3 rounds": (wide.grover(20, 3), 2**20 - 1, wide.grover_success(20, 3)),
    }
    for name, (circuit, outcome, wanted) in cases.items():
        ours = measure(our_probability, circuit, f"c == {outcome}")
        one, many = (measure(aer_sampling, circuit, shots) for shots in (1, _SHOTS))
        seen, mean = many.answer.get(f"{outcome:0{circuit.num_clbits}b}", 0), _SHOTS * wanted
        agree(math.isclose(ours.answer, wanted) and abs(seen - mean) < 6 * math.sqrt(mean) + 2, name)
        yield name, versus(ours, one, "one shot of Aer"), ours.seconds <= 5 * one.seconds
        yield name, versus(ours, many, f"{_SHOTS:,} shots of Aer"), ours.seconds <= 5 * many.seconds
        if name.startswith("GHZ"):
            peer = measure(stim_shot, circuit)
            agree(len(set(peer.answer)) == 1, "Stim's shot")
            yield name, versus(ours, peer, "one shot of Stim"), None

    circuit, fidelity = wide.cnot_fidelity_test(100, _MISREAD), wide.cnot_fidelity(100, _MISREAD)
    shots = math.ceil(fidelity * (1 - fidelity) / 1e-4**2)  # for a standard error of 1e-4
    ours, peer = measure(our_probability, circuit, "check == 0"), measure(stim_sampling, circuit, 4, shots)
    agree(math.isclose(ours.answer, fidelity) and abs(peer.answer - fidelity) < 5e-4, "the fidelity")
    yield (
        "Noisy CNOT across 100 qubits",
        versus(ours, peer, "Stim to four digits"),
        ours.seconds < peer.seconds,
    )
