import functools
import re

import cirq
import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

import qpmc_bridge
from qpmc_bridge import BridgeError, BridgeWarning
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc import names
from qpmc_bridge.qpmc.reading import reader
from qpmc_bridge.qpmc.writing import literals
from tests import oracle, random_cirq, random_qiskit
from tests.support import EXAMPLES, SHARED, assert_same_distribution, needs_shared, qasm, reference_judge

ONE_QUBIT = {"I": np.eye(2), "H": np.array([[1, 1], [1, -1]]) / 2**0.5, "X": np.eye(2)[::-1]}
ONE_QUBIT |= {"0": np.diag([1, 0]), "1": np.diag([0, 1])}

# The paper's listings: each transition's states, and its matrix as a sum of Kronecker products.
LISTINGS = {
    "deutsch": "0 1 HH, 1 2 0I+1X, 2 3 HI, 3 4 0I, 3 5 1I, 4 4 II, 5 5 II",
    "grover": "0 1 HHH, 1 2 0II+10I+11X, 2 3 HHH, 3 4 XXI, 4 5 IHI, 5 6 0II+1XI, 6 7 XHI, 7 8 HXI, 8 9 0HI, 8 10 1HI, "
    "9 11 I0I, 9 12 I1I, 10 13 I0I, 10 14 I1I, 11 11 III, 12 12 III, 13 13 III, 14 14 III",
}


def transitions(text):
    qmc = reader.read(Source.of(text), 1e-9).qmc
    return [
        (c.location, t.target, oracle.operator(qmc, t.kraus[0])) for c in qmc.commands for t in c.transitions
    ]


def assert_same_listing(found, expected):
    assert [entry[:2] for entry in found] == [entry[:2] for entry in expected]
    np.testing.assert_allclose(
        [entry[2] for entry in found], [entry[2] for entry in expected], atol=1e-12, rtol=0
    )


@pytest.mark.parametrize("name", LISTINGS)
def test_paper_style_gives_the_papers_listing(name):
    expected = [
        (
            int(a),
            int(b),
            sum(functools.reduce(np.kron, map(ONE_QUBIT.get, term)) for term in matrix.split("+")),
        )
        for a, b, matrix in map(str.split, LISTINGS[name].split(", "))
    ]
    text = qpmc_bridge.to_qpmc(EXAMPLES / f"{name}.quip", style="paper")
    assert_same_listing(transitions(text), expected)
    assert re.findall(r"<<A(\d+)>>", text) == [str(n + 1) for n in range(sum(a != b for a, b, _ in expected))]


@needs_shared
@pytest.mark.parametrize("name", LISTINGS)
def test_paper_style_equals_the_printed_listing(name):
    text = qpmc_bridge.to_qpmc(SHARED / f"corpus/quipper/paper_{name}.quip", style="paper")
    assert_same_listing(
        transitions(text), transitions((SHARED / f"qpmc/recorded/paper-{name}.prism").read_text())
    )


@pytest.mark.parametrize("state", [11, 12, 13, 14])
def test_the_papers_grover_queries_give_its_matrices(state):
    text = qpmc_bridge.to_qpmc(EXAMPLES / "grover.quip", style="paper")
    value = qpmc_bridge.check(text, f"qeval(Q=? [F (s = {state})], |1>_8 <1|_8);").value
    np.testing.assert_allclose(value, np.diag([0] * 7 + [state == 14]), atol=1e-12)


@pytest.mark.parametrize(
    "body",
    [
        "qubit q; reset q;",
        "qubit q; bit c = measure q; h q;",
        "qubit[2] q; bit c = measure q[0]; if (c) x q[1];",
        "qubit[11] q;",
    ],
)
def test_paper_style_points_to_compact_outside_its_class(body):
    with pytest.raises(BridgeError, match="--style compact"):
        qpmc_bridge.to_qpmc(qasm(body), style="paper")


@pytest.mark.parametrize("seed", range(6))
def test_paper_style_keeps_the_outcomes(seed):
    circuit = random_qiskit.unitary_circuit(seed, 3)
    circuit.add_register(ClassicalRegister(3, "c"))
    circuit.measure([2, 0], [0, 1 + seed % 2])
    assert_same_distribution(
        qpmc_bridge.outcomes(circuit.to_qpmc(style="paper")), oracle.outcomes(qpmc_bridge.load(circuit))
    )


def noisy(seed):
    circuit = random_cirq.noisy_circuit(seed)
    a, b, c = sorted(circuit.all_qubits())
    return circuit + cirq.Circuit(
        cirq.measure(a, b, c, key="m", confusion_map={(1,): np.array([[0.9, 0.1], [0, 1]])})
    )


PROGRAMS = [
    *(functools.partial(make, seed) for make in (random_qiskit.dynamic_circuit, noisy) for seed in range(8))
]


@pytest.mark.parametrize("make", PROGRAMS)
def test_a_model_read_back_gives_its_circuits_outcomes(make):
    circuit = make()
    assert circuit.to_qpmc() == make().to_qpmc()
    assert_same_distribution(
        qpmc_bridge.outcomes(circuit.to_qpmc()), oracle.outcomes(qpmc_bridge.load(circuit))
    )


@needs_shared
@pytest.mark.parametrize(
    "make", [*PROGRAMS, *(functools.partial(random_qiskit.unitary_circuit, n, 4) for n in range(8))]
)
def test_an_independent_judge_accepts_the_spelling_and_agrees(make):
    circuit = qpmc_bridge.load(make())
    finals = reference_judge().Model(qpmc_bridge.to_qpmc(circuit)).run()
    np.testing.assert_allclose(
        sum(r for _, r in finals), sum(r for _, r in oracle.Run(circuit).final), atol=1e-9
    )


@needs_shared
def test_the_reserved_words_are_qpmcs():
    assert reference_judge().RESERVED == names.RESERVED


def test_a_wide_model_reads_back_without_a_wide_matrix():
    circuit = QuantumCircuit(60)
    circuit.x(range(40))
    circuit.mcx(list(range(40)), 59)
    circuit.iswap(59, 45)
    circuit.measure_all()
    assert qpmc_bridge.outcomes(circuit.to_qpmc()) == {"0" * 14 + "1" + "0" * 5 + "1" * 40: pytest.approx(1)}


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.5 + 0.5j, "1/2*i - 1/2*i*i"),
        (-1j, "-1*i"),
        (1j, "i"),
        (-(0.5**0.5), "-1/sqrt(2)"),
        (1e-12, "1.0e-12"),
        (6e-17 + 0.3j, "0.3*i"),
        (-0.3 - 0.7j, "-0.7*i + 0.3*i*i"),
    ],
)
def test_numbers_are_exact_where_they_can_be_and_safe(value, text):
    assert literals.number(complex(value)) == text


def test_reserved_and_awkward_names_are_renamed_and_listed():
    registers = [ClassicalRegister(1, name) for name in ("s", "done", "A", "c_0", "c", "θ", "x\nendmodule")]
    circuit = QuantumCircuit(QuantumRegister(1, "q\n[] true -> true;"), *registers, name="a\nmodule b")
    circuit.x(0)
    circuit.measure([0, 0], [0, 4])
    text = circuit.to_qpmc()
    assert "// Renamed: s is s_ here." in text
    assert "// Renamed: θ[0] is theta_0 here." in text
    assert qpmc_bridge.outcomes(text) == qpmc_bridge.outcomes(circuit) == {"0 0 1 0 0 0 1": 1}
    with pytest.warns(BridgeWarning, match="own 'done' is called done_"):
        assert qpmc_bridge.check(circuit, "Q>=1 [F done & s_ = 1 & done_ = 0 & c = 1 & A = 0 & θ = 0]")


@pytest.mark.parametrize("style", ["compact", "paper"])
@pytest.mark.parametrize("state", [None, "01", "+r", "0.6|00> + 0.8i|11>"])
def test_the_properties_file_asks_for_each_outcome(tmp_path, style, state):
    program = qasm("qubit[2] q; bit[2] c; rx(1) q[0]; cx q[0], q[1]; sx q[1]; c = measure q;")
    model = qpmc_bridge.to_qpmc(program, style=style, props=tmp_path / "p.props", input=state)
    asked = re.findall(r"// ([01]+)\n(.*)", (tmp_path / "p.props").read_text())
    found = {key: qpmc_bridge.check(model, query).value.trace().real for key, query in asked}
    assert len(found) == 4
    assert_same_distribution(found, qpmc_bridge.outcomes(program, input=state))


def test_order_can_be_overridden():
    program = qasm("qubit[2] q; bit[2] c; x q[0]; c = measure q;")
    assert qpmc_bridge.outcomes(program) == {"01": 1}
    assert qpmc_bridge.outcomes(program, order="big") == {"10": 1}
    assert "<<kron(x, ID(2))>>" in qpmc_bridge.to_qpmc(program, order="big")
    assert qpmc_bridge.check(program, "Q>=1 [F done & c = 1]", order="big")
