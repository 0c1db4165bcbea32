"""What a Cirq key means in a formula on the way to the end, judged by Cirq's records and closed forms."""

import cirq
import numpy as np
import pytest

import qpmc_bridge as qb

a, b, c, d = cirq.LineQubit.range(4)

# A written model must answer as its circuit does.
forms = pytest.mark.parametrize("form", [qb.load, qb.to_qpmc], ids=["circuit", "model"])


def chance(source, path):
    return pytest.approx(qb.check(source, f"P=? [{path}]").value)


def repeated(*operations, times):
    body = cirq.FrozenCircuit(*operations)
    return cirq.Circuit(cirq.CircuitOperation(body, repetitions=times, use_repetition_ids=False))


@forms
@pytest.mark.parametrize("times", [2, 32, 34])
def test_a_key_shows_a_record_that_a_later_one_replaces(times, form):
    source = form(repeated(cirq.X(a), cirq.measure(a, key="m"), times=times))
    for name in ("m", "m[0]", "m_0"):
        assert not qb.check(source, f"Q>=1 [G !{name}]", input="0").holds
        assert qb.check(source, f"Q>=1 [F done & !{name}]", input="0").holds


@forms
@pytest.mark.parametrize("times", [2, 3, 35])
def test_a_key_of_several_bits_takes_the_values_of_its_records_and_no_others(times, form):
    circuit = cirq.X(b) + repeated(cirq.SWAP(a, b), cirq.measure(a, b, key="m"), times=times)
    records = [2 * int(high) + int(low) for high, low in cirq.Simulator().run(circuit).records["m"][0]]
    source = form(circuit)
    assert {value for value in (1, 2, 3) if chance(source, f"F m = {value}") == 1} == set(records)
    assert chance(source, f"m = 0 U m = {records[0]}") == 1
    assert chance(source, f"F done & m = {records[-1]}") == 1


@forms
@pytest.mark.parametrize(
    "toss",
    [
        [cirq.reset(a), cirq.H(a), cirq.measure(a, key="m")],
        [cirq.reset(a), cirq.measure_single_paulistring(cirq.X(a), key="m")],
        [cirq.MixedUnitaryChannel([(0.5, np.eye(2)), (0.5, cirq.unitary(cirq.X))], key="m")(a)],
        [cirq.reset(a), cirq.X(a), cirq.measure(a, key="m", confusion_map={(0,): np.full((2, 2), 0.5)})],
    ],
    ids=["measurement", "pauli", "channel", "confusion"],
)
@pytest.mark.parametrize("times", [1, 3])
def test_each_kind_of_record_shows_when_it_is_made(times, toss, form):
    assert chance(form(cirq.Circuit(toss * times)), "G !m") == 0.5**times


def test_the_key_changes_in_order_with_other_keys():
    steps = [
        cirq.X(a),
        cirq.measure(a, key="m"),
        cirq.measure(a, key="k"),
        cirq.X(a),
        cirq.measure(a, key="m"),
    ]
    assert chance(cirq.Circuit(steps), "!k U m") == 1
    assert chance(cirq.Circuit(steps), "F k & m") == 1


def test_the_paper_style_takes_a_key_that_is_repeated_at_the_end():
    circuit = cirq.Circuit(cirq.H(a), cirq.X(d), cirq.measure(a, b, key="m"), cirq.measure(c, d, key="m"))
    assert dict(qb.outcomes(circuit)) == pytest.approx({"0001": 0.5, "1001": 0.5})
    assert dict(qb.outcomes(qb.to_qpmc(circuit, style="paper"))) == pytest.approx({"0001": 0.5, "1001": 0.5})
