"""Stim's text, its detectors and observables, places, and what is refused."""

import codecs
import re

import pytest
import stim
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error

import qpmc_bridge as qb
from qpmc_bridge.circuit import dag
from qpmc_bridge.frontends import formats
from tests.support import EXAMPLES, assert_same_distribution, bridge, qasm

BELL = "# a Bell pair, à la Stim\nH 0\nCX 0 1\nREPEAT 2 {\n    X_ERROR(0.25) 1\n}\nM 0 1\nDETECTOR rec[-1] rec[-2]\n"
BELL_OUTCOMES = {"00": 0.3125, "11": 0.3125, "01": 0.1875, "10": 0.1875}


def test_the_first_result_and_the_first_qubit_are_leftmost():
    found = qb.outcomes("X 0\nM 0 2 1", input="001", measure_all=True)
    assert dict(found) == {"110 101": 1}
    assert found.bits == ["rec[0]", "rec[1]", "rec[2]", "q[0]", "q[1]", "q[2]"]


def test_a_register_has_the_value_of_stims_packed_bits():
    circuit = stim.Circuit(
        "X_ERROR(1) 0\nM 0 1 1\nDETECTOR rec[-1]\nDETECTOR rec[-3]\nOBSERVABLE_INCLUDE(2) rec[-3]"
    )
    results = circuit.compile_sampler().sample(1, bit_packed=True)
    fired, flipped = circuit.compile_detector_sampler().sample(1, bit_packed=True, separate_observables=True)
    where = f"rec == {results.item()} & D == {fired.item()} & L == {flipped.item()}"
    assert qb.probability(circuit, where) == qb.probability(circuit, "D[1] & rec[0] & !L[0]") == 1


def test_a_gate_is_intended_and_an_error_is_not():
    text = "{} 0\nM 0 !1\nDETECTOR rec[-2]\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-1]"
    assert qb.check(text.format("X"), "Q>=1 [G D = 0 & L = 0]")
    assert qb.probability(text.format("X_ERROR(1)"), "D == 1 & L == 1") == 1


@pytest.mark.parametrize(
    "code", ["repetition_code:memory", "surface_code:rotated_memory_x", "color_code:memory_xyz"]
)
def test_a_codes_detectors_fire_as_stims_error_model_says(code):
    circuit = stim.Circuit.generated(
        code, distance=3, rounds=3, after_clifford_depolarization=0.01, before_measure_flip_probability=0.02
    )
    assert qb.probability(circuit.without_noise(), "D == 0 & L == 0") == pytest.approx(1)
    loaded, errors = (
        qb.load(circuit),
        [e for e in circuit.detector_error_model().flattened() if e.type == "error"],
    )
    for name, target in ("D[0]", "D0"), ("D[5]", "D5"), ("L[0]", "L0"):
        bias = 1
        for error in errors:
            bias *= 1 - 2 * error.args_copy()[0] * (target in map(str, error.targets_copy()))
        assert qb.probability(loaded, name) == pytest.approx((1 - bias) / 2, abs=1e-10)


def test_a_parity_that_is_random_without_noise_is_warned_of():
    text = "H 0\nM 0 0\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    with pytest.warns(qb.BridgeWarning, match=r"<text>:4:1: warning: D\[1\], L\[0\] can be 1"):
        loaded = qb.load(text)
    assert qb.probability(loaded, "D[1] & L[0] & !D[0]") == pytest.approx(0.5)


@pytest.mark.parametrize("value", [0, 1])
def test_a_sweep_bit_is_a_parameter_that_fires_no_detector(value):
    text, param = "CX sweep[3] 0\nM 0\nDETECTOR rec[-1]", {"sweep[3]": value}
    assert qb.probability(text, f"rec == {value} & D == 0", param=param) == 1
    with pytest.raises(qb.BridgeError, match="no parameter 'sweep.2.'"):
        qb.load(text, param=param | {"sweep[2]": 0})
    with pytest.raises(qb.BridgeError, match="needs the value 0 or 1"):
        qb.load(text, param={"sweep[3]": 2 + value})


def test_each_channel_has_a_place_of_its_own():
    text = "DEPOLARIZE2(0.1) 0 1 2 3\nREPEAT 2 {\n  H 0\n  REPEAT 1 { M[late](0.01) !2\n}}\n"
    text += "E(0.1) X0\nELSE_CORRELATED_ERROR(0.2) Z1"

    def places(source):
        return [node.place.describe() for node in qb.load(source).nodes if isinstance(node, dag.Channel)]

    assert places(text) == [
        "line 1: DEPOLARIZE2(0.1) 0 1",
        "line 1: DEPOLARIZE2(0.1) 2 3",
        "line 4: readout of M[late](0.01) !2 in round 1 of 2, round 1 of 1",
        "line 4: readout of M[late](0.01) !2 in round 2 of 2, round 1 of 1",
        "line 6: E(0.1) X0; ELSE_CORRELATED_ERROR(0.2) Z1",
    ]
    assert places(stim.Circuit(text))[1:4:2] == [
        "instruction 0: DEPOLARIZE2(0.1) 2 3",
        "instruction 1: readout of M[late](0.01) !2 in round 2 of 2, instruction 1, round 1 of 1, instruction 0",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "repeat[a{#}] 3 { x 0 # }\n} M 0",
        "REPEAT 1 {REPEAT 3{\n\tX 0\n}}\nREPEAT 5 {}\nMZ 0",
        "#!pragma {\nTICK\nX[é] 0\nX\nM 0 # REPEAT 2 {",
        "QUBIT_COORDS(1, 2.5) 0\nSHIFT_COORDS(1)\nMPP !Z0 * Z1",
        "M !0",
    ],
)
def test_text_is_laid_out_as_freely_as_stim_allows(text):
    assert stim.Circuit(text).compile_sampler().sample(1).tolist() == [[True]]
    assert dict(qb.outcomes(text)) == {"1": 1}


@pytest.mark.parametrize("text", ["h q;", "x $0;\n", "bit[2]\nc;", "U(0, 0, 0) q0;", "CX X0, X1;", "TICK q;"])
def test_openqasm_with_no_header_is_not_taken_for_stim(text):
    assert formats.open_source(text).format == "qasm"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("CNTO 0 1", "no instruction 'CNTO'; did you mean 'CNOT'"),
        ("CX 0", "Stim cannot read this: .*even number of targets"),
        ("X_ERROR(1.5) 0", "Stim cannot read this"),
        ("H 0 é", "beyond ASCII"),
        ("H[open 0", "Stim cannot read this"),
        ("DETECTOR rec[−1]", "typographic dash"),
        ("DETECTOR rec[-2]", "before the first result"),
        ("CX rec[-0] 0", "the latest is rec.-1."),
        ("CX 0 rec[-1]", "only be the control"),
        ("XCZ rec[-1] 0", "only be the control"),
        ("CX sweep[0] 0", r"sweep\[0\] needs the value 0 or 1"),
        ("MPP X0*Z0", "not Hermitian"),
        ("SPP Y1*X0*Z0", "not Hermitian"),
        ("OBSERVABLE_INCLUDE(0) X0", "measure it with MPP"),
        ("REPEAT 2 {", "never closed"),
        ("REPEAT 0 {\n}", "0 times"),
        ("}", "Stim cannot read this"),
    ],
)
def test_what_has_no_meaning_is_refused_with_its_line(line, message):
    with pytest.raises(qb.BridgeError, match=f"^<text>:2:.*{message}"):
        qb.load(f"M 0\n{line}\nH 0")


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("REPEAT 1000000000000 {\nM 0\nDETECTOR rec[-1]\n}", "operations"),
        ("REPEAT 1000000 {\nREPEAT 1000000 {\n}\n}", "operations"),
        ("REPEAT 1 {\n" * 300 + "}" * 300, "nesting"),
        ("H 16000000", "qubits"),
        ("M 0\nOBSERVABLE_INCLUDE(1000000000) rec[-1]", "bits"),
        ("M 0\nOBSERVABLE_INCLUDE(1e30) rec[-1]", "bits"),
        ("M 90000\nDETECTOR rec[-1]", "memory"),
    ],
    ids=lambda value: value[:12],
)
def test_a_short_text_cannot_cause_endless_work(text, limit):
    for source in text, stim.Circuit(text):
        with pytest.raises(qb.LimitError, match=f"the {limit} limit"):
            qb.load(source, limit={"memory": "1G"})


@pytest.mark.parametrize(
    "saved",
    [
        BELL.encode(),
        codecs.BOM_UTF8 + BELL.replace("\n", "\r\n").encode(),
        BELL.replace("\n", "\r\n").encode("utf-16"),
        BELL.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        BELL.replace("\n", "\r").replace(" ", "\u00a0").strip().encode(),
    ],
    ids=["plain", "mark", "utf-16", "code page", "no-break spaces"],
)
def test_a_file_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "bell.txt").write_bytes(saved)
    assert_same_distribution(qb.outcomes(tmp_path / "bell.txt"), BELL_OUTCOMES)


def test_the_command_writes_a_model_that_knows_the_detectors():
    model = bridge("from-stim", "-", input=BELL).stdout
    assert_same_distribution(qb.outcomes(model), BELL_OUTCOMES)
    assert qb.probability(model, "D[0]") == pytest.approx(0.375)
    assert "use `qpmc-bridge from-stim`" in bridge("from-qasm", "-", input=BELL).stderr
    assert "use `qpmc-bridge from-qasm`" in bridge("from-stim", EXAMPLES / "teleport.qasm").stderr


def test_pytest_collects_a_file_with_properties(pytester):
    pytester.makefile(".stim", bell=BELL)
    pytester.makefile(".props", bell="Q>=0.6 [G D = 0]\nQ>=0.7 [G D = 0]")
    pytester.runpytest("--qpmc").assert_outcomes(passed=1, failed=1)


def test_it_can_be_compared_with_another_format():
    other = qasm("qubit[2] q; sx q[0]; cx q[1], q[0]; s q[1];")
    assert qb.equivalent("H 0\nS 0\nH 0\nXCZ 0 1\nSPP Z1", other)
    assert not qb.equivalent("H 0\nS 0\nH 0\nXCZ 0 1\nSPP !Z1", other)


def test_operations_are_counted_under_qiskits_names_where_it_has_them():
    text = "RX 0\nREPEAT 3 {\nCNOT 0 1 2 3\nTICK\n}\nMR 0\nCY rec[-1] 1\nSQRT_Y 2\nZ_ERROR(0.1) 0 1\nMPP(0.1) X0*Y1"
    counts = qb.expected_ops(text)
    assert counts == pytest.approx({"reset": 2, "cx": 6, "measure": 2, "y": 0.5, "SQRT_Y": 1, "Z_ERROR": 2})


def test_an_aer_model_adds_its_errors_in_the_basis_of_each_measurement_and_reset():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.1), ("I", 0.9)]), ["reset", "measure"])
    model.add_quantum_error(pauli_error([("XI", 0.2), ("II", 0.8)]), "cx", [2, 1])
    model.add_readout_error(ReadoutError([[0.7, 0.3], [0.3, 0.7]]), [1])
    clean = "RX 0\nXCZ 1 2\nMX 0\nM(0.05) 1\nDETECTOR rec[-1]"
    noisy = "RX 0\nZ_ERROR(0.1) 0 0\nX_ERROR(0.2) 1\nX_ERROR(0.1) 1\nX_ERROR(0.3) 1\nMX 0\nM(0.05) 1"
    expected = qb.outcomes(noisy)
    assert_same_distribution(qb.outcomes(clean, noise=model), expected)
    assert qb.probability(clean, "D[0]", noise=model) == pytest.approx(expected["01"] + expected["11"])


def test_an_older_stim_is_told_the_bound(monkeypatch):
    monkeypatch.setattr(stim, "__version__", "1.14.0")
    with pytest.raises(qb.BridgeError, match=re.escape("'stim>=1.15'")):
        qb.load("H 0")
