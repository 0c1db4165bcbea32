"""What other tools write. The recorded answers are from each tool's own simulator: see qasm_dialects/record.py."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

import qpmc_bridge
from qpmc_bridge import BridgeError, BridgeWarning
from qpmc_bridge.circuit import dag
from qpmc_bridge.files import Source
from qpmc_bridge.frontends import qasm
from qpmc_bridge.frontends.qasm.dialects import braket, quantinuum, standard, well_known
from tests import oracle
from tests.frontends.test_qasm_gates import Q2, Q3, call, matrix, read
from tests.frontends.test_qasm_text import check_both_parsers

HQS = 'OPENQASM 2.0; include "hqslib1.inc";\n'
BRAKET = "OPENQASM 3.0;\nbit[2] b;\nqubit[2] q;\n"

RECORDED = {
    f"{path.stem}-{number}": json.loads(line)
    for path in sorted(Path(__file__).with_name("qasm_dialects").glob("*.jsonl"))
    for number, line in enumerate(path.read_text("utf-8").splitlines(), 1)
}
quietly = pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")


def density(circuit):
    return sum(state for _, state in oracle.Run(circuit).final)


@quietly
@pytest.mark.parametrize("name", RECORDED)
def test_a_tools_export_does_what_its_simulator_does(name):
    case = RECORDED[name]
    circuit = read(case["text"])
    if "registers" in case:
        ((values, _),) = (final for final in oracle.Run(circuit).final if final[1].trace().real > 1e-9)
        assert {key: oracle.evaluate(circuit.registers[key], values) for key in case["registers"]} == case[
            "registers"
        ]
        return
    real, imaginary = np.array(case.get("state") or case["density"])
    numbers = real + 1j * imaginary
    expected = np.outer(numbers, numbers.conj()).ravel() if "state" in case else numbers
    assert np.allclose(density(circuit).ravel(), expected, atol=1e-8), case["text"]


def recorded_names(*tools):
    texts = [case["text"] for name, case in RECORDED.items() if name.startswith(tools)]
    return set(re.findall(r"\w+", " ".join(texts)))


def test_every_gate_of_every_table_has_a_judge():
    assert {*braket.GATES, *braket.NOISE} <= recorded_names("braket")
    assert quantinuum.HQSLIB1.keys() - recorded_names("pytket") <= standard.QELIB1.keys()
    judged = recorded_names("bqskit", "pennylane") | {*get_standard_gate_name_mapping(), *standard.QELIB1}
    assert well_known.GATES.keys() - judged == {"mcx"}  # which has its own test


@quietly
@pytest.mark.parametrize("name", sorted(well_known.GATES.keys() & get_standard_gate_name_mapping().keys()))
def test_a_well_known_gate_has_qiskits_matrix_and_phase(name):
    angles, text = call(name, well_known.GATES[name])
    assert np.allclose(
        matrix(Q3 + text), Operator(type(get_standard_gate_name_mapping()[name])(*angles)).data
    )


@quietly
@pytest.mark.parametrize("controls", [1, 2, 4])
def test_mcx_flips_its_last_qubit_under_any_number_of_controls(controls):
    qubits = ", ".join(f"q[{at}]" for at in range(controls + 1))
    opening = Q3 + f"qubit[{controls + 1}] q;"
    assert np.array_equal(
        matrix(f"{opening} mcx {qubits};"), matrix(f"{opening} ctrl({controls}) @ x {qubits};")
    )


@quietly
@pytest.mark.parametrize(
    ("header", "table"), [("", braket.GATES), (Q3, well_known.GATES)], ids=["braket", "well known"]
)
def test_a_run_time_angle_and_a_power_act_as_constants_and_copies_do(header, table):
    for name, gate in table.items():
        if not gate.parameters or name == "gphase":
            continue
        angles = ", ".join(f"{0.3 + at} * n + 0.2" for at in range(gate.parameters))
        applied = f"{name}({angles}) {', '.join(f'q[{at}]' for at in range(gate.qubits))};"
        start = header + f"qubit[{gate.qubits}] q; qubit coin; ry(1) q; rz(2) q; x coin;"
        found = density(read(f"{start} bit n = measure coin; pow(2) @ {applied}"))
        assert np.allclose(found, density(read(f"{start} bit n = 1; {applied} {applied}"))), name


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (Q2 + "qreg q[2]; creg m[2]; creg odd[1]; h q; cz q[0], q[1]; h q[1]; measure q -> m; odd[0] = m[1] ^ m[0];",
         {"0 00": 0.5, "0 11": 0.5}),
        (Q2 + "qreg q[1]; creg c[3]; c = 1 ^ 3; if (c == 2^1) rx(pi * 2^0) q; measure q[0] -> c[2];", {"110": 1}),
        (Q2 + "qreg q[1]; creg c[2]; c = 3; if (c[0] ^ c[1]) x q; measure q[0] -> c[0]; barrier q, c[0];", {"10": 1}),
        (Q2 + "creg a[2]; creg c[5]; a = 3; c = a ** 3; a = -c;", {"11011 01": 1}),
        (HQS + "qreg q[2]; creg c[2]; U1q(pi/2, pi/2) q; ZZ q[0], q[1]; h q; measure q -> c;", {"00": 0.5, "11": 0.5}),
        (BRAKET + "h q[0]; cnot q[0], q[1]; b = measure q;", {"00": 0.5, "11": 0.5}),
        (BRAKET + "#pragma braket unitary([[0, 1im], [1.0, 0]]) q[1] // flips\nb = measure q;", {"10": 1}),
        (BRAKET + "#pragma braket noise bit_flip(0.125) q[0]\nb = measure q;", {"00": 0.875, "01": 0.125}),
        (BRAKET + "for int k in [0:1] {\n#pragma braket noise bit_flip(1) q[k]\n}\nb = measure q;", {"11": 1}),
        ("bit b;\n#pragma braket verbatim\nbox {\n#pragma braket noise bit_flip(.5) $7\n}\nb = measure $7;",
         {"0": 0.5, "1": 0.5}),
        (Q3 + "qubit q; bit[2] c; x q; c[0] = measure_2 q; reset_2 q; c[1] = measure q;", {"01": 1}),
    ],
)  # fmt: skip
def test_a_dialect_is_read_without_a_warning(text, expected):
    assert dict(qpmc_bridge.outcomes(text)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "names", "expected"),
    [
        (Q2 + "qreg q[1]; creg c[1]; gphase(0.1) ; x q; gphase(-2) q[0]; measure q -> c;", "'gphase'", {"1": 1}),
        (Q2 + "qreg q[3]; creg c[3]; x q; h q[1]; ccz q[2], q[1], q[0]; h q[1]; measure q -> c;", "'ccz'", {"101": 1}),
        (Q3 + "gate g a, b { ryy(pi) a, b; } qubit[2] q; g q[0], q[1]; rzz(1) q[0], q[1]; ryy(0) q[0], q[1];"
         "bit[2] c = measure q;", "'ryy', 'rzz'", {"11": 1}),
    ],
)  # fmt: skip
def test_undefined_gates_get_one_warning_together(text, names, expected):
    with pytest.warns(BridgeWarning, match=f"<text>:2:.* does not define {names}, so") as caught:
        assert dict(qpmc_bridge.outcomes(text)) == pytest.approx(expected)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("header", "name"), [(Q2, "ccz"), (HQS, "ZZ"), ("OPENQASM 3;", "cnot"), (Q3, "reset_2")]
)
def test_the_programs_own_definition_wins(header, name):
    text = f"{header} gate {name} a {{ U(pi, 0, pi) a; }} qreg q[1]; {name} q;"
    assert oracle.outcomes(read(text), measure_all=True) == pytest.approx({"1": 1})


@pytest.mark.parametrize("name", ["cu3", "c3sqrtx"])
def test_a_gate_on_which_quantinuums_include_differs_warns_once(name):
    text = call(name, quantinuum.HQSLIB1[name])[1]
    with pytest.warns(BridgeWarning, match=f"'{name}' is read as") as caught:
        read(HQS + text + text.partition(";")[2])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("content", "ones"), [("gate Rz(t) a { U(t, 0, 0) a; }", 1), ("opaque Rz(t) a; gate U(a, b, c) q { }", 0)]
)
def test_a_file_with_the_vendors_name_is_read_unless_it_is_the_vendors(tmp_path, content, ones):
    (tmp_path / "hqslib1.inc").write_text(content)
    (tmp_path / "main.qasm").write_text(HQS + "qreg q[1]; Rz(pi) q;")
    circuit = qasm.read(Source.read(tmp_path / "main.qasm"), {})
    assert oracle.outcomes(circuit, measure_all=True).get("1", 0) == pytest.approx(ones)


def test_u_has_brakets_phase_only_in_brakets_programs():
    start, controlled = "qubit[2] q;", "ctrl @ U(pi, 0, pi) q[0], q[1];"
    assert matrix(start + controlled)[3, 1] == pytest.approx(1j)
    assert matrix(start + "i q;" + controlled)[3, 1] == pytest.approx(1)
    with pytest.warns(BridgeWarning, match="read as Braket's program"):
        assert matrix(start + "z q; z q;" + controlled)[3, 1] == pytest.approx(1)


@pytest.mark.parametrize("call", ["ms(0.3, 0.4{}) q[0], q[1];", "inv @ ms(0.3, 0.4{}) q[1], q[0];"])
def test_the_third_angle_of_brakets_ms_is_a_right_angle_by_default(call):
    for text in (call, f"for int i in [0:2] {call}"):
        short, long = (matrix(BRAKET + text.format(third)) for third in ("", ", pi / 2"))
        np.testing.assert_allclose(short, long, atol=1e-15)
    with pytest.raises(BridgeError, match="'ms' takes 3 parameters, but is given 1"):
        read(BRAKET + "ms(0.3) q[0], q[1];")


@pytest.mark.parametrize("run", [" ", "1"])
def test_a_long_bad_number_in_a_pragma_is_refused(run):
    with pytest.raises(BridgeError, match="not a plain number"):
        read(BRAKET + f"#pragma braket noise bit_flip({run * 10**6}x) q[0]")


def test_noise_keeps_its_place_and_drops_operators_that_are_zero():
    (node,) = read(BRAKET + "  #pragma braket noise pauli_channel(0.1, 0, 0) q[1]\n").nodes
    assert (type(node), len(node.kraus), node.qubits, node.place[1:3]) == (dag.Channel, 2, (1,), (4, 3))


def test_both_parsers_agree_on_pragmas_in_boxes():
    text = "#pragma braket verbatim\nbox{\n x $0;\n #pragma braket noise bit_flip(0.1) $0 \n}\nx $1;"
    assert "bit_flip" in check_both_parsers(text, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BRAKET + "#pragma braket noise bitflip(0.1) q[0]", "4:1: Braket has no noise 'bitflip'; did you mean"),
        (BRAKET + "#pragma braket noise bit_flip(1.5) q[0]", "4:1: the values of 'bit_flip' are probabilities"),
        (BRAKET + "#pragma braket noise bit_flip(p) q[0]", "4:1: 'p' is not a plain number"),
        (BRAKET + "#pragma braket noise bit_flip(0.1, 0.1) q[0]", "takes 1 value(s), but is given 2"),
        (BRAKET + "#pragma braket noise bit_flip(0.1) q", "4:1: this 'bit_flip' acts on 1 qubit(s), but is given 2"),
        (BRAKET + "#pragma braket noise bit_flip(0.1)", "4:1: this Braket pragma cannot be read"),
        (BRAKET + "#pragma braket noise bit_flip(0.1) q[0] q[1]", "4:1: the qubits of this pragma cannot be read"),
        (BRAKET + "#pragma braket noise pauli_channel(0.5, 0.5, 0.5) q[0]", "does not preserve the trace"),
        (BRAKET + "#pragma braket noise two_qubit_dephasing(0.1) q[0], q[0]", "used twice"),
        (BRAKET + "#pragma braket unitary([[1, 1], [0, 1]]) q[0]", "4:1: 'unitary' is not unitary"),
        (BRAKET + "#pragma braket unitary([[1, 0], [0]]) q[0]", "square matrices"),
        (BRAKET + "#pragma braket unitary([1, 0]) q[0]", "a matrix is needed"),
        (BRAKET + "#pragma braket decay q[0]", "4:1: this Braket pragma cannot be read"),
        (BRAKET + "#pragma qdk.box.open f", "4:1: this pragma makes the QDK call a subroutine"),
        (BRAKET + "cc_prx(1, 2, 0) q[0];", "4:1: nothing is measured under the key 0"),
        (BRAKET + "measure_ff q[0];", "4:1: 'measure_ff' takes one qubit and a whole number"),
        (BRAKET + "cnto q[0], q[1]; ", "gate 'cnto' is not defined"),
        (BRAKET + "h q; cnto q[0], q[1];", "did you mean 'cnot'?"),
        (Q2 + "qreg q[2]; cv q[0], q[1];", "2:12: gate 'cv' is not defined, and pytket gives it another phase"),
        (Q3 + "qubit[2] q; csx q[0], q[1];", "the QDK gives it another matrix"),
        (Q2 + "qreg q[2]; ZZ q[0], q[1];", "it is in hqslib1.inc but not in qelib1.inc"),
        (Q2 + "qreg q[2]; ecr q[0], q[1]; gate ecr a, b { }", "move its definition before its use"),
        ("OPENQASM 2.0; qreg q[2]; rzz(1) q[0], q[1];", 'add the line: include "qelib1.inc";'),
        (HQS + "creg c[2]; c = add(c, c);", "2:12: function 'add' is not defined; OpenQASM 2 has only"),
    ],
)  # fmt: skip
def test_what_a_dialect_gets_wrong_is_refused_with_its_place(text, message):
    with pytest.raises(BridgeError, match=re.escape(message)):
        read(text + "\n")


def version_2(include, body):
    return f'OPENQASM 2.0; include "{include}.inc"; qreg q[1]; creg a[4]; creg d[1]; {body}'


@pytest.mark.parametrize(
    ("test", "fires"),
    [
        ("a == 2^(4-1)", 0),
        ("a == (2)^3", 0),
        ("a + 8 == 2^(3)", 1),
        ("a + 256 == 2^2^3", 1),
        ("(a^2^2) == 0", 1),
    ],
)
def test_in_a_condition_a_caret_between_constants_is_a_power(test, fires):
    assert list(qpmc_bridge.outcomes(version_2("qelib1", f"if ({test}) x q; measure q -> d;"))) == [
        f"{fires} 0000"
    ]


def test_with_quantinuums_include_a_caret_between_constants_is_refused():
    with pytest.raises(BridgeError, match="a power or exclusive or"):
        qpmc_bridge.load(version_2("hqslib1", "if ((a + 2^4) == 0) x q;"))


@pytest.mark.parametrize(("value", "bit"), [("a >> 1", 0), ("a & 4", 0), ("a + 1", 0), ("a >> 2", 1)])
def test_a_bit_keeps_the_low_bit_of_an_integer(value, bit):
    assert list(qpmc_bridge.outcomes(version_2("hqslib1", f"a = 5; d[0] = {value};"))) == [f"{bit} 0101"]


@pytest.mark.parametrize(
    "body",
    [
        'if (b == "10") x q[1];',
        "if (int[4](b) == 1) x q[1];",
        'bit[2] c = "10"; if (c[0]) x q[1];',
        "uint[4] n = 1; if (n[0]) x q[1];",
    ],
)
def test_brakets_order_of_bits_draws_a_warning_where_it_matters(body):
    start = "OPENQASM 3.0; bit[2] b; qubit[2] q; cnot q[0], q[1]; b = measure q; if (b[0]) x q[1];"
    qpmc_bridge.load(start)
    with pytest.warns(BridgeWarning, match="Braket's simulator"):
        qpmc_bridge.load(start + body)
