"""The Estimator and the Sampler, judged by Qiskit's and Aer's primitives and by closed forms."""

import doctest
import math
import subprocess
import sys

import numpy as np
import pytest
import qiskit
import scipy.stats
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Clbit, Parameter, library
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2, StatevectorEstimator, StatevectorSampler
from qiskit.providers import JobStatus
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import primitives as aer
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error

import qpmc_bridge as qb
from qpmc_bridge.primitives import Estimator, Sampler, _running

ANSATZ = library.efficient_su2(3, reps=1, entanglement="circular")
OBSERVABLES = ["XYZ", Pauli("-IZX"), {"ZII": 0.5, "III": 2}, SparsePauliOp(["YYI", "IIX"], [1.5, -0.25])]


def values(*shape):
    return np.random.default_rng(0).uniform(-3, 3, (*shape, ANSATZ.num_parameters))


def routed(circuit, width=5):
    line = CouplingMap.from_line(width)
    layout = [3, 0, 2][: circuit.num_qubits]
    return transpile(
        circuit, basis_gates=["rz", "sx", "cx"], coupling_map=line, initial_layout=layout, seed_transpiler=1
    )


def device_noise():
    """The errors differ from qubit to qubit, so a wrong numbering shows."""
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    for qubit in range(5):
        noise.add_quantum_error(amplitude_damping_error(0.03 * (qubit + 1)), "sx", [qubit])
        noise.add_readout_error(ReadoutError([[1, 0], [0.1 * qubit, 1 - 0.1 * qubit]]), [qubit])
    return noise


def assert_estimates_agree(pubs, judge, noise=None):
    found, expected = Estimator(noise).run(pubs).result(), judge.run(pubs).result()
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.data.shape == theirs.data.shape == ours.data.evs.shape == ours.data.stds.shape
        np.testing.assert_allclose(ours.data.evs, theirs.data.evs, atol=1e-9)
        assert not ours.data.stds.any()


def assert_counts_agree(ours, theirs):
    table = [[counts.get(key, 0) for key in sorted({*ours, *theirs})] for counts in (ours, theirs)]
    assert scipy.stats.chi2_contingency(table).pvalue > 1e-4, (ours, theirs)


def test_observables_and_parameters_broadcast_as_in_qiskit():
    named = {tuple(ANSATZ.parameters)[::-1]: values(2)}
    pubs = [
        (ANSATZ, OBSERVABLES[0], values()),
        (ANSATZ, OBSERVABLES, values()),
        (ANSATZ, OBSERVABLES, values(4)),
        (ANSATZ, [[each] for each in OBSERVABLES], values(3)),
        (ANSATZ, OBSERVABLES, values(2, 1)),
        (ANSATZ, OBSERVABLES[3], named),
        (ANSATZ.assign_parameters(values()), [OBSERVABLES[:2], OBSERVABLES[2:]]),
    ]
    assert_estimates_agree(pubs, StatevectorEstimator())


@pytest.mark.skipif(qiskit.__version__.startswith("2.0."), reason="its pubs take no SparseObservable")
def test_an_observable_may_hold_projectors():
    observable = SparseObservable.from_list([("+0Z", 2), ("-rI", 1)])
    ours = Estimator().run([(ANSATZ, observable, values())]).result()[0]
    as_paulis = SparsePauliOp.from_sparse_observable(observable)
    assert ours.data.evs == pytest.approx(
        StatevectorEstimator().run([(ANSATZ, as_paulis, values())]).result()[0].data.evs
    )


def test_a_circuit_is_loaded_once_for_each_row_of_values(monkeypatch):
    loads, load = [], _running.LoadedProgram
    monkeypatch.setattr(_running, "LoadedProgram", lambda *a, **k: loads.append(a) or load(*a, **k))
    Estimator().run([(ANSATZ, OBSERVABLES, values(2, 1))])
    assert len(loads) == 2


@pytest.mark.parametrize("width", [4, 5])
def test_an_observable_reads_on_the_qubits_of_the_device(width):
    circuit = routed(ANSATZ, width)
    observables = [
        OBSERVABLES[3].apply_layout(circuit.layout),
        *("I" * at + "Z" + "I" * (width - at - 1) for at in range(width)),
    ]
    assert_estimates_agree([(circuit, observables, values())], StatevectorEstimator())
    assert circuit.layout is not None


def test_a_small_circuit_on_a_wide_device_has_the_values_of_its_original():
    circuit = routed(ANSATZ, 127)
    found = Estimator().run([(circuit, OBSERVABLES[3].apply_layout(circuit.layout), values())]).result()[0]
    expected = StatevectorEstimator().run([(ANSATZ, OBSERVABLES[3], values())]).result()[0]
    assert found.data.evs == pytest.approx(expected.data.evs)


def test_noisy_values_are_those_of_aers_density_matrix():
    circuit, noise = routed(ANSATZ), device_noise()
    judge = aer.EstimatorV2(options={"backend_options": {"noise_model": noise, "method": "density_matrix"}})
    assert_estimates_agree([(circuit, OBSERVABLES[3].apply_layout(circuit.layout), values(2))], judge, noise)


def retrying():
    """Each failed round turns qubit 1 by t, and a round fails half of the time."""
    circuit = QuantumCircuit(QuantumRegister(2), ClassicalRegister(1, "flag"), ClassicalRegister(1, "out"))
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.while_loop((circuit.clbits[0], 1)):
        circuit.ry(Parameter("t"), 1)
        circuit.h(0)
        circuit.measure(0, 0)
    circuit.measure(1, 1)
    return circuit


def mean_z_after_retries(turn):
    return (1 / (2 - np.exp(1j * turn))).real


def test_the_mean_of_a_looping_circuit_is_over_all_its_runs():
    turns = np.array([0.3, 2.0])
    found = Estimator().run([(retrying(), "ZI", turns[:, None])]).result()[0]
    np.testing.assert_allclose(found.data.evs, mean_z_after_retries(turns), atol=1e-9)


def test_a_precision_is_recorded_and_changes_no_value():
    pub = (ANSATZ, "XYZ", values())
    exact, loose, own = (
        Estimator().run([pub]).result()[0],
        *Estimator().run([pub, (*pub, 0.5)], precision=0.1).result(),
    )
    assert exact.data.evs == loose.data.evs == own.data.evs
    assert [each.metadata["target_precision"] for each in (exact, loose, own)] == [0, 0.1, 0.5]


def test_a_job_is_done_and_carries_the_metadata_of_qiskits():
    circuit = QuantumCircuit(1, 1, metadata={"tag": 7})
    assert isinstance(Estimator(), BaseEstimatorV2)
    assert isinstance(Sampler(), BaseSamplerV2)
    for ours, theirs, pub in (
        (Estimator(), StatevectorEstimator(), (circuit, "Z")),
        (Sampler(), StatevectorSampler(), circuit),
    ):
        job, expected = ours.run([pub]), theirs.run([pub]).result()
        assert (job.status(), job.done(), job.running(), job.cancel()) == (JobStatus.DONE, True, False, False)
        assert (job.result().metadata, job.result()[0].metadata) == (expected.metadata, expected[0].metadata)


def test_registers_are_packed_as_in_qiskit():
    """One register is longer than a byte, one shares its bits, and a loose bit lies between them."""
    low, high = ClassicalRegister(10, "low"), ClassicalRegister(3, "high")
    circuit = QuantumCircuit(QuantumRegister(4), low, [Clbit()], high)
    circuit.add_register(ClassicalRegister(bits=[high[2], low[1], low[0]], name="mixed"))
    circuit.x([0, 1])
    circuit.rx(Parameter("t"), 3)
    circuit.measure([0, 1, 2, 3, 0], [0, 9, 1, 13, 10])
    pubs = [(circuit, [[[0], [math.pi]]] * 3, 5), (circuit, [math.pi])]
    for ours, theirs in zip(
        *(each.run(pubs, shots=7).result() for each in (Sampler(), StatevectorSampler())), strict=True
    ):
        assert ours.data.shape == theirs.data.shape
        assert dict(ours.data.items()) == dict(theirs.data.items())


def test_counts_are_distributed_as_qiskits():
    pub = (ANSATZ.measure_all(inplace=False), values(2), 20_000)
    ours, theirs = (
        each.run([pub]).result()[0].data.meas for each in (Sampler(seed=1), StatevectorSampler(seed=2))
    )
    for row in range(2):
        assert_counts_agree(ours.get_counts(row), theirs.get_counts(row))


def test_noisy_counts_of_a_routed_circuit_are_distributed_as_aers():
    pub, noise = (routed(ANSATZ.measure_all(inplace=False)), values(), 20_000), device_noise()
    judge = aer.SamplerV2(seed=2, options={"backend_options": {"noise_model": noise}})
    assert_counts_agree(
        *(each.run([pub]).result()[0].data.meas.get_counts() for each in (Sampler(noise, 1), judge))
    )


def test_shots_of_a_looping_circuit_follow_the_closed_form():
    data = Sampler(seed=1).run([(retrying(), [2.0])], shots=20_000).result()[0].data
    assert data.flag.get_counts() == {"0": 20_000}
    chance = (1 - mean_z_after_retries(2.0)) / 2
    assert scipy.stats.binomtest(data.out.get_counts()["1"], 20_000, chance).pvalue > 1e-4


def test_a_seed_repeats_a_run_but_its_pubs_and_shots_are_independent():
    coin = QuantumCircuit(1)
    coin.h(0)
    coin.measure_all()

    def tosses(sampler):
        return ["".join(result.data.meas.get_bitstrings()) for result in sampler.run([coin, coin]).result()]

    seeded, going_on = Sampler(seed=3), Sampler(seed=np.random.default_rng(3))
    first, second = tosses(seeded)
    assert tosses(seeded) == [first, second] == tosses(going_on) != tosses(going_on)
    assert first != second
    assert 200 < first.count("01") < 312


def test_a_circuit_that_may_not_end_has_no_shots():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.while_loop((0, 1)):
        circuit.measure(0, 0)
    with pytest.raises(qb.BridgeError, match="probability 0.5"):
        Sampler().run([circuit])


def test_a_circuit_with_no_register_gives_a_warning_and_no_data():
    with pytest.warns(qb.BridgeWarning, match="no classical register"):
        assert not list(Sampler().run([QuantumCircuit(1)]).result()[0].data)


@pytest.mark.parametrize("kind", [Estimator, Sampler])
def test_the_examples_in_the_docstrings_run(kind):
    case = doctest.DocTestParser().get_doctest(kind.__doc__, {kind.__name__: kind}, kind.__name__, None, 0)
    assert doctest.DocTestRunner().run(case) == (0, 4)


def test_without_qiskit_the_extra_is_named():
    code = "import sys, qpmc_bridge; sys.modules['qiskit'] = None; qpmc_bridge.primitives.Estimator"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "BridgeError: the Estimator needs Qiskit; install it" in done.stderr


def test_the_constructors_take_qiskits_arguments():
    coin = QuantumCircuit(1)
    coin.h(0)
    assert Estimator(default_precision=0.1, seed=1).run([(coin, "X")]).result()[0].data.evs == pytest.approx(
        1
    )
    coin.measure_all()
    assert Sampler(default_shots=77, seed=3).run([coin]).result()[0].data.meas.num_shots == 77
