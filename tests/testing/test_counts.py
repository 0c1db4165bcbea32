import itertools

import cirq
import numpy as np
import pytest
from qiskit import transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from scipy import stats

from qpmc_bridge import BridgeError, LimitError, outcomes
from qpmc_bridge.checker.questions import goodness_of_fit
from qpmc_bridge.checker.results.outcomes import Table, outcomes_of
from qpmc_bridge.testing import assert_counts, assert_outcomes
from tests import wide_circuits as wide
from tests.support import qasm

COIN = qasm("qubit q; h q; bit c = measure q;")


def test_aers_counts_fit_with_the_devices_noise_and_not_without():
    backend = GenericBackendV2(4, seed=3)
    circuit = wide.ghz(3)
    circuit.measure_all()
    compiled, model = transpile(circuit, backend, seed_transpiler=1), NoiseModel.from_backend(backend)
    counts = (
        AerSimulator(noise_model=model, seed_simulator=1).run(compiled, shots=20_000).result().get_counts()
    )
    assert_counts(compiled, counts, noise=model)
    with pytest.raises(AssertionError, match=r"was seen \d+ times, but 0 were expected"):
        assert_counts(compiled, counts)


@pytest.mark.parametrize(
    ("gates", "shots"), [("ry(0.02) q;", 1000), ("ry(0.6) q;", 50), ("ry(0.6) q;", 3000), ("h q;", 2000)]
)
def test_true_counts_fail_no_more_often_than_the_significance(gates, shots):
    exact = outcomes(qasm(f"qubit[6] q; {gates} bit[6] c = measure q;"))
    chances = np.array(list(exact.values()))
    samples = np.random.default_rng(0).multinomial(shots, chances / chances.sum(), size=300)
    p_values = [
        goodness_of_fit.fit(dict(zip(exact, seen.tolist(), strict=True)), exact, 0.05).p_value
        for seen in samples
    ]
    assert np.mean(np.array(p_values) < 0.05) <= 0.05 + 2 * (0.05 / len(samples)) ** 0.5


def computed_as(chances, error=0.0):
    digits = [[at >> 1, at & 1] for at in range(len(chances))]
    return outcomes_of(Table.of(digits, chances, 2), [["a", "b"]], "", 1.0, "dense", error)


@pytest.mark.parametrize(
    ("truth", "computed", "error", "shots"),
    [
        ([0.5, 0.5], [0.5, 0.5], 0, 150),
        ([0.5, 0.5], [0.6, 0.4], 0.1, 150),
        ([0.2, 0.3, 0.5], [0.2, 0.3, 0.5], 0, 20),
        ([0.9, 0.05, 0.05], [0.9, 0.05, 0.05], 0, 20),
        ([0.9, 0.09, 0.01], [0.91, 0.09, 0], 0.01, 20),
    ],
)
def test_all_samples_that_fail_have_at_most_the_significance_together(
    truth, computed, error, shots, monkeypatch
):
    monkeypatch.setattr(goodness_of_fit, "_POOLED", 0.5)  # sparse bins are the hardest case
    exact = computed_as(computed, error)
    firsts = itertools.product(range(shots + 1), repeat=len(truth) - 1)
    samples = [(*first, shots - sum(first)) for first in firsts if sum(first) <= shots]
    p_values = np.array(
        [
            goodness_of_fit.fit(dict(zip(["00", "01", "10"], s, strict=False)), exact, 0.5).p_value
            for s in samples
        ]
    )
    order = np.argsort(p_values)
    alarms = np.cumsum(stats.multinomial.pmf(samples, shots, truth)[order])
    assert (alarms <= p_values[order] * (1 + 1e-9)).all()
    assert p_values.min() < 1e-9


def test_a_sample_that_only_the_chi_squared_limit_calls_rare_passes():
    chances, sample = [0.95, 0.025, 0.025], [917, 25, 58]
    assert stats.chisquare(sample, np.multiply(chances, 1000)).pvalue < 2e-10
    assert stats.multinomial.pmf(sample, 1000, chances) > 2e-10
    counts = dict(zip(["00", "01", "10"], sample, strict=True))
    assert goodness_of_fit.fit(counts, computed_as(chances), 1e-9).p_value > 1e-9


def test_with_many_shots_the_test_is_nearly_pearsons():
    sample = np.array([250_000 + gap for gap in (1300, -1100, 1000, -1200)])
    counts = dict(zip(["00", "01", "10", "11"], sample.tolist(), strict=True))
    ratio = goodness_of_fit.fit(counts, computed_as([0.25] * 4), 0.5).p_value / stats.chisquare(sample).pvalue
    assert 1 < ratio < 6


def test_slight_noise_on_many_outcomes_is_found():
    exact = outcomes(qasm("qubit[10] q; ry(1.2) q; bit[10] c = measure q;"))
    noisy = 0.96 * np.array(list(exact.values())) + 0.04 / len(exact)
    counts = dict(zip(exact, np.random.default_rng(0).multinomial(10_000, noisy).tolist(), strict=True))
    assert goodness_of_fit.fit(counts, exact, 1e-3).p_value < 1e-3


def test_outcomes_too_rare_to_be_listed_may_be_seen_as_often_as_they_occur_together():
    spread = qasm("qubit[17] q; ry(4e-4) q[0]; ch q[0], q[1:16]; bit[17] c = measure q;")  # 2^16 times 6e-13
    assert_counts(spread, {0: 10**7, 0b111: 1})
    with pytest.raises(AssertionError):
        assert_counts(spread, {0: 10**7} | dict.fromkeys(range(1, 21, 2), 1))


def test_an_outcome_too_unlikely_for_a_double_may_be_seen_once_but_not_twice():
    coins = qasm("qubit[1200] q; h q; bit[1200] c = measure q;")
    with pytest.raises(LimitError, match="cannot be tested as a whole"):
        assert_counts(coins, {5: 1, 6: 1})
    with pytest.raises(AssertionError, match="101 was seen 2 times"):
        assert_counts(coins, {5: 2})


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"1": 9}, r"'1' is too short.* d c; if each register was counted apart"),
        ({"101": 9}, "'101' is too long"),
        ({"1 0": 4, "10": 5}, "given twice, the second time as '10'"),
    ],
)
def test_a_bad_key_is_explained(counts, message):
    with pytest.raises(BridgeError, match=message):
        assert_counts(qasm("qubit q; bit c = measure q; bit d = measure q;"), counts)


def test_one_outcome_that_is_off_is_shown_first():
    assert_counts(COIN, {"0": 5100, "1": 4900})
    with pytest.raises(AssertionError, match="0 was seen 5,250 times, but 5,000 were expected"):
        assert_counts(COIN, {"0": 5250, "1": 4750})
    assert_counts(COIN, {"0": 5250, "1": 4750}, significance=1e-8)


def test_many_outcomes_that_are_each_a_little_off():
    counts = {key: 100 + (22 if key % 2 else -22) for key in range(64)}
    with pytest.raises(AssertionError):
        assert_counts(qasm("qubit[6] q; h q; bit[6] c = measure q;"), counts)


def test_a_rare_outcome_may_be_seen_once_but_not_often():
    rare = qasm("qubit q; ry(0.01) q; bit c = measure q;")  # 1 in 40,000
    assert_counts(rare, {"0": 999, "1": 1})
    with pytest.raises(AssertionError):
        assert_counts(rare, {"0": 996, "1": 4})


def test_cirqs_integer_keys():
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.H(a), cirq.X(c), cirq.measure(a, b, key="first"), cirq.measure(c, key="last"))
    result = cirq.Simulator(seed=1).run(circuit, repetitions=500)
    keys = [name.split("[")[0] for name in outcomes(circuit).bits]
    assert_counts(circuit, result.multi_measurement_histogram(keys=dict.fromkeys(keys)))
    one_key = cirq.Circuit(cirq.H(a), cirq.X(c), cirq.measure(a, b, c, key="all"))
    assert_counts(one_key, cirq.Simulator(seed=1).run(one_key, repetitions=500).histogram(key="all"))
    assert_outcomes(one_key, {1: 0.5, 5: 0.5})
    with pytest.raises(BridgeError, match="8 is not an outcome"):
        assert_outcomes(one_key, {8: 1})


def test_outcomes_too_many_to_list_can_refute_counts_but_not_confirm_them():
    program = qasm("qubit[60] q; h q[1:59]; bit[60] c = measure q;")
    with pytest.raises(AssertionError):
        assert_counts(program, {1: 1})
    with pytest.raises(LimitError, match="cannot be tested as a whole"):
        assert_counts(program, {2: 1})
    with pytest.raises(AssertionError, match="but should have 1"):
        assert_outcomes(program, {2: 1})


@pytest.mark.parametrize(
    "counts",
    [
        {"0": 0.5, "1": 0.5},
        {},
        {"0": -1, "1": 5},
        {"2": 1},
        [1, 2],
        {"0": np.inf},
        {"0": 10**30, "1": 10**30},
        {"0": 10**400},
    ],
)
def test_what_is_no_count_is_an_error(counts):
    with pytest.raises(BridgeError):
        assert_counts(COIN, counts)


def test_outcomes_too_rare_to_be_listed_count_at_a_fine_tolerance():
    rare = qasm("qubit q; ry(1e-6) q; bit c = measure q;")
    assert_outcomes(rare, {"0": 1 - 2.5e-13, "1": 2.5e-13}, tolerance=1e-14)
    with pytest.raises(AssertionError, match="1 has probability 2.5e-13"):
        assert_outcomes(rare, {"0": 1 - 2.5e-13}, tolerance=1e-14)


def test_the_sum_of_unlisted_outcomes_is_not_taken_for_one_of_them():
    with pytest.raises(LimitError, match="too many to list"):
        assert_outcomes(qasm("qubit[40] q; h q; bit[40] c = measure q;"), {"0" * 40: 2**-40}, tolerance=1e-6)
