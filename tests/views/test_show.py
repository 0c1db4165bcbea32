"""`show` in Python, Jupyter's view of a program, and pictures of large programs."""

import pickle
import re
import shutil
from xml.etree import ElementTree

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.synthesis import synth_qft_full

import qpmc_bridge as qb
from qpmc_bridge.views import folding, wording
from tests.support import EXAMPLES, bridge, qasm

needs_dot = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
TELEPORT = EXAMPLES / "teleport.qasm"
GHZ = qasm("qubit[30] q; h q[0]; for int i in [0:28] cx q[i], q[i + 1]; bit[30] c = measure q;")


def graph(source, tmp_path, stage="dag", **options):
    """The label of each node, the edges, and all of the text."""
    qb.show(source, stage, output=tmp_path / "picture.dot", **options)
    text = (tmp_path / "picture.dot").read_text("utf-8")
    labels = dict(re.findall(r'^\s*(\w+) \[label="(.*?)"', text, re.M))
    return labels, re.findall(r"^\s*(\w+) -> (\w+)", text, re.M), text


def wide_loop():
    circuit = QuantumCircuit(30, 1)
    with circuit.while_loop((0, 0)):
        circuit.compose(random_circuit(30, 3, max_operands=2, seed=2), inplace=True)
        circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize("stage", ["dag", "nf", "snf", "qmc"])
def test_show_gives_what_the_command_prints_and_a_prompt_shows_it_as_it_is(stage):
    shown = qb.show(TELEPORT, stage)
    assert f"{shown}\n" == f"{shown!r}\n" == bridge("show", TELEPORT, "--stage", stage).stdout
    assert qb.show(qb.load(TELEPORT), stage=stage) == pickle.loads(pickle.dumps(shown))


def test_show_takes_a_circuit_with_options_and_a_model():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    assert "1: measure q[0] -> q[0]" in qb.show(circuit, measure_all=True)
    assert qb.show(circuit.to_qpmc()).startswith("QMC of")
    with pytest.raises(qb.BridgeError, match="stage must be 'dag' or"):
        qb.show(circuit, "tree")
    with pytest.raises(qb.BridgeError, match="has no picture"):
        qb.show(circuit, "nf", output="never.svg")


def test_a_long_listing_is_cut_at_a_prompt_but_not_when_printed():
    shown = qb.show("REPEAT 500 {\nH 0\n}")
    assert "499: h q[0]" in str(shown)
    assert repr(shown).splitlines()[-1].startswith("... and more")
    assert len(repr(shown).splitlines()) == 101


@needs_dot
def test_jupyter_draws_a_loaded_program_and_what_show_returns():
    for thing in qb.load(TELEPORT), qb.load(qb.load(TELEPORT), order="big"), qb.show(TELEPORT, "qmc"):
        svg = ElementTree.fromstring(thing._repr_mimebundle_()["image/svg+xml"])
        words = [node.text.strip() for node in svg.iter("{http://www.w3.org/2000/svg}text")]
        assert "h q[1]" in words
        assert not [word for word in words if re.search(r"\d>\d", word)]
    assert qb.show(TELEPORT, "snf")._repr_mimebundle_() == {"text/plain": qb.show(TELEPORT, "snf")}


def test_without_graphviz_jupyter_gets_the_text_and_the_reason(monkeypatch):
    monkeypatch.setenv("PATH", "")
    ((kind, text),) = qb.load(TELEPORT)._repr_mimebundle_().items()
    assert kind == "text/plain"
    assert text.startswith(qb.show(TELEPORT))
    assert "Graphviz" in text


def test_runs_are_folded_and_their_wires_bundled(tmp_path):
    labels, edges, _ = graph(GHZ, tmp_path)
    chain = r"x q[1]  ● q[0]\n... 27 more ...\nx q[29]  ● q[28]"
    measuring = r"measure q[0] -> c[0]\n... 28 more ...\nmeasure q[29] -> c[29]"
    assert sorted((labels[tail], labels[head]) for tail, head in edges) == [
        ("h q[0]", chain),
        (measuring, "c[0] to c[29]"),
        (measuring, "q[0] to q[29]"),
        ("q[0]", "h q[0]"),
        ("q[1] to q[29]", chain),
        (chain, measuring),
    ]
    assert graph(GHZ, tmp_path, "qmc")[1] == [("0", "1"), ("1", "30"), ("30", "60")]


def test_the_whole_picture_has_every_node_and_edge(tmp_path):
    labels, edges, _ = graph(GHZ, tmp_path, whole=True)
    assert len(labels) == 30 + 60 + 60
    assert len(edges) == len(qb.load(GHZ).edges()) - 30  # a bit has no start
    assert bridge("show", "-", "--stage", "qmc", "--whole", "-o", "-", input=GHZ).stdout.count(" -> ") == 90


def test_a_folded_edge_of_the_chain_hides_no_place_that_a_jump_leads_to(tmp_path):
    text = qasm("qubit[20] q; bit c = measure q[0]; h q; if (c) { h q; } h q;")
    assert graph(text, tmp_path, "qmc")[1][2:] == [
        ("1", "21"),
        ("21", "22"),
        ("21", "42"),
        ("22", "42"),
        ("42", "62"),
    ]


@pytest.mark.parametrize(("stage", "unit"), [("dag", "500 steps"), ("qmc", "501 commands")])
def test_a_picture_says_when_it_shows_only_a_part(stage, unit, tmp_path):
    text = "\n".join(f"{'XYZHS'[pow(3, at, 1009) % 5]} 0" for at in range(500))
    assert re.search(rf"Only a part is drawn: \d\d of {unit}", graph(text, tmp_path, stage)[2])
    assert "Only a part" not in graph(GHZ, tmp_path, stage)[2]


@needs_dot
@pytest.mark.parametrize("stage", ["dag", "qmc"])
@pytest.mark.parametrize(
    "circuit",
    [random_circuit(30, 20, max_operands=2, seed=1), synth_qft_full(30), wide_loop(), QuantumCircuit(300)],
    ids=["random", "qft", "loop", "idle"],
)
def test_thirty_qubits_fit_across_a_screen(circuit, stage):
    svg = ElementTree.fromstring(qb.show(circuit, stage)._repr_mimebundle_()["image/svg+xml"])
    assert int(svg.get("width").removesuffix("pt")) < 1200


def test_a_registers_test_is_shown_as_it_was_written():
    shown = qb.show(qasm("qubit[3] q; bit[3] c = measure q; if (c == 6) x q[0]; if (c != 1) x q[1];"))
    assert "if c = 6 " in shown
    assert "if c != 1 " in shown


def test_only_names_that_count_upwards_make_a_span():
    assert (
        wording.spans(["q(1)", "q(2)", "q(3)", "q(4)", "q(6)", "a", "b7", "b8"])
        == "q(1) to q(4), q(6), a, b7, b8"
    )


def test_a_run_is_a_pattern_that_comes_three_times_or_more():
    text = "xaaabcbcbcbdd"
    assert [text[run.start : run.stop] for run in folding.runs(text)] == ["x", "aaa", "bcbcbc", "b", "d", "d"]
