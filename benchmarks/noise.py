"""A device's noise and retry loops, beside Aer's matrix product and density matrix methods."""

import contextlib
import math
import multiprocessing
from collections.abc import Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, device, thermal_relaxation_error

import qpmc_bridge
from benchmarks import workloads
from benchmarks.contenders import Work
from benchmarks.measuring import Measured, Row, agree, measure, versus

_SHOTS = 1000
_DEPTH = 20


# A GHZ state on a device


def _line(width: int) -> GenericBackendV2:
    return GenericBackendV2(width, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap.from_line(width), seed=1)


def _hadamard(qubit: int) -> list[workloads.Gate]:
    quarter = ("rz", (math.pi / 2,), (qubit,))
    return [quarter, ("sx", (), (qubit,)), quarter]


def _cnot(control: int) -> list[workloads.Gate]:
    return [*_hadamard(control + 1), ("cz", (), (control, control + 1)), *_hadamard(control + 1)]


def _device_ghz(width: int) -> tuple[QuantumCircuit, NoiseModel]:
    gates = _hadamard(0) + [gate for control in range(width - 1) for gate in _cnot(control)]
    circuit = workloads.as_qiskit(gates, width)
    circuit.measure_all()
    return circuit, NoiseModel.from_backend(_line(width))


def _all_alike(width: int) -> float:
    """How likely all results are to agree, by Qiskit's density matrices.

    Nothing acts on a qubit after its CNOT, so it is read at once, and two qubits are held at a time.
    """
    target = _line(width).target
    errors = {(name, tuple(on)): error for name, on, error in device.basic_device_gate_errors(target=target)}
    readouts = {on[0]: error.probabilities for on, error in device.basic_device_readout_errors(target=target)}

    def after(state: DensityMatrix, gates: list[workloads.Gate], first: int) -> DensityMatrix:
        for name, angles, qubits in gates:
            held = [qubit - first for qubit in qubits]
            state = state.evolve(workloads.as_qiskit([(name, angles, tuple(held))], state.num_qubits))
            if (name, qubits) in errors:
                state = state.evolve(errors[name, qubits].to_quantumchannel(), held)
        return state

    zero, total = DensityMatrix.from_label("0"), 0.0
    for seen in (0, 1):
        state = after(zero, _hadamard(0), 0)
        for control in range(width - 1):
            pair = after(state.expand(zero), _cnot(control), control).data.reshape(2, 2, 2, 2)
            state = DensityMatrix(np.einsum("aibi,i->ab", pair, readouts[control][:, seen]))
        total += state.data.diagonal().real @ readouts[width - 1][:, seen]
    return total


def our_ghz(width: int) -> Work:
    def asking(width: int) -> Work:
        circuit, model = _device_ghz(width)
        return lambda: qpmc_bridge.probability(circuit, f"meas in (0, {2**width - 1})", noise=model)

    asking(30)()  # imports
    return asking(width)


def aer_ghz(width: int) -> Work:
    circuit, model = _device_ghz(width)
    simulator = AerSimulator(method="matrix_product_state", noise_model=model, seed_simulator=0)

    def work() -> int:
        counts = simulator.run(circuit, shots=_SHOTS).result().get_counts()
        return counts.get("0" * width, 0) + counts.get("1" * width, 0)

    return work


def _exact_ghz(width: int) -> Measured:
    ours = measure(our_ghz, width)
    agree(math.isclose(ours.answer, _all_alike(width), rel_tol=1e-7), f"the noisy GHZ-{width}")
    return ours


def device_noise(width: int = 100) -> Iterator[Row]:
    ours, peer = _exact_ghz(width), measure(aer_ghz, width)
    mean = _SHOTS * ours.answer
    agree(abs(peer.answer - mean) <= 6 * math.sqrt(mean * (1 - ours.answer)), f"Aer's counts of GHZ-{width}")
    yield (
        f"GHZ-{width} under a device's noise",
        versus(ours, peer, f"{_SHOTS:,} shots of Aer"),
        20 * ours.seconds <= peer.seconds,
    )


# Ten times the size


def our_retries(count: int) -> Work:
    """A GHZ state with a loop on each qubit, which turns it about Z by arccos(3/5) when it succeeds."""

    def asking(count: int) -> Work:
        lines = [f'include "stdgates.inc"; qubit[{count}] q; qubit[2] helpers; bit[2] failed; h q[0];']
        lines += [f"cx q[{at - 1}], q[{at}];" for at in range(1, count)]
        for at in range(count):
            toffoli = f"ccx helpers[0], helpers[1], q[{at}];"
            turn = f"h helpers; {toffoli} s q[{at}]; {toffoli} z q[{at}]; h helpers;"
            lines.append(
                f'failed = "01"; while (failed != 0) {{ reset helpers; {turn} failed = measure helpers; }}'
            )
        text = "\n".join(lines)
        return lambda: qpmc_bridge.expectation(text, "II" + "X" * count)

    asking(30)()  # imports
    return asking(count)


def _exact_retries(count: int) -> Measured:
    ours = measure(our_retries, count)
    agree(abs(ours.answer - math.cos(count * (math.pi + math.acos(3 / 5)))) < 1e-9, f"{count} retry loops")
    return ours


def tenfold(size: int = 100) -> Iterator[Row]:
    cases = {"The noisy GHZ state, {} qubits": _exact_ghz, "A GHZ state with {} retry loops": _exact_retries}
    for name, timed in cases.items():
        small, large = timed(size), timed(10 * size)
        growth = large.seconds / small.seconds
        yield (
            name.format(f"{size:,} to {10 * size:,}"),
            f"{small.seconds:.2g} s to {large.seconds:.3g} s; {growth:.1f}x",
            growth <= 15,
        )


# All outcomes of a deep noisy circuit


def _dense(width: int) -> tuple[QuantumCircuit, NoiseModel]:
    """Times are in microseconds."""
    short, long = (thermal_relaxation_error(100, 80, duration) for duration in (0.05, 0.3))
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.001, 1).compose(short), ["rx", "ry", "rz"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2).compose(long.tensor(long)), ["cx", "cz"])
    return workloads.as_qiskit(workloads.random_layers(width, _DEPTH), width), model


def our_dense(width: int) -> Work:
    def asking(width: int) -> Work:
        circuit, model = _dense(width)

        def work() -> list[float]:
            found = qpmc_bridge.outcomes(circuit, measure_all=True, noise=model)
            return [found.get(f"{index:0{width}b}", 0.0) for index in range(2**width)]

        return work

    asking(4)()  # imports
    return asking(width)


def aer_dense(width: int) -> Work:
    circuit, model = _dense(width)
    circuit.save_probabilities()
    simulator = AerSimulator(method="density_matrix", precision="double", noise_model=model)
    return lambda: simulator.run(circuit, shots=1).result().data()["probabilities"]


def _spin() -> None:
    while multiprocessing.parent_process().is_alive():
        sum(range(1_000_000))


@contextlib.contextmanager
def _one_core_taken() -> Iterator[None]:
    """As by another worker of pytest-xdist."""
    process = multiprocessing.get_context("spawn").Process(target=_spin, daemon=True)
    process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()


def dense_noise(widths: Sequence[int] = (8, 10, 12)) -> Iterator[Row]:
    for beside, setting in (("", contextlib.nullcontext), (", beside a busy process", _one_core_taken)):
        for width in widths:
            name = f"Noisy random circuit, {width} qubits, depth {_DEPTH}{beside}"
            with setting():
                ours, peer = measure(our_dense, width), measure(aer_dense, width)
            # Aer's probabilities are right to about seven digits, as Qiskit's DensityMatrix shows.
            agree(np.allclose(ours.answer, peer.answer, rtol=1e-5, atol=0), name)
            yield name, versus(ours, peer, "Aer's density matrix"), ours.seconds <= peer.seconds
