import re
import shutil
from xml.etree import ElementTree

import cirq
import pytest

import qpmc_bridge
from qpmc_bridge.api import stages
from qpmc_bridge.views import legend, showing
from tests.support import EXAMPLES, qasm

needs_dot = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
NAMES = ['<b>"]; x -> y [', "\\N &amp; \\", "\x1b[31m[red]"]


@pytest.fixture
def awkward():
    return cirq.Circuit(cirq.measure(cirq.NamedQubit(name), key=f"<i>{at}") for at, name in enumerate(NAMES))


@needs_dot
@pytest.mark.parametrize("stage", ["dag", "qmc"])
def test_names_stay_text_in_a_picture(awkward, stage):
    svg = ElementTree.fromstring(showing.picture(stages.stage_of(awkward, stage), ".svg"))
    shown = " ".join(node.text for node in svg.iter("{http://www.w3.org/2000/svg}text"))
    assert all(name.replace("\x1b", "\\x1b") in shown for name in NAMES)


def test_names_stay_text_in_html_and_on_a_terminal(awkward):
    result = qpmc_bridge.check(awkward, "Q<=0 [F done]")
    assert "\x1b" not in str(result)
    for page in (result._repr_html_(), qpmc_bridge.outcomes(awkward)._repr_html_()):
        tags = {node.tag for node in ElementTree.fromstring(f"<body>{page}</body>").iter()}
        assert "i" not in tags
        assert "&lt;i&gt;0" in page


def test_dot_needs_no_graphviz_and_png_says_that_it_does(monkeypatch):
    monkeypatch.setenv("PATH", "")
    circuit = stages.stage_of(EXAMPLES / "repeat_until_success.qasm", "dag")
    assert b"subgraph cluster_n0_0" in showing.picture(circuit, ".dot")
    with pytest.raises(qpmc_bridge.BridgeError, match="needs Graphviz"):
        showing.picture(circuit, ".png")


@needs_dot
def test_png():
    assert showing.picture(stages.stage_of(EXAMPLES / "grover.quip", "qmc"), ".png").startswith(b"\x89PNG")


BOTH_KINDS = qasm("""qubit[3] q; bit c = measure q[0];
    negctrl @ ctrl @ x q[0], q[1], q[2]; if (c) z q[2];""")


def dot(source, stage):
    """The lines of the nodes and edges, and the legend."""
    text = showing.picture(stages.stage_of(source, stage), ".dot").decode()
    graph, legend = text.split("label=<<table")
    return graph.splitlines(), legend


@pytest.mark.parametrize(("stage", "look"), [("dag", "shape=hexagon"), ("qmc", "style=dashed")])
def test_a_quantum_control_is_not_drawn_as_a_classical_if(stage, look):
    lines, _ = dot(BOTH_KINDS, stage)
    [controlled] = [line for line in lines if "x q[2]" in line]
    [conditional] = [line for line in lines if "z q[2]" in line]
    assert "x q[2]  ○ q[0]  ● q[1]" in controlled
    assert "if " not in controlled
    assert look not in controlled
    assert "if c" in conditional
    assert look in conditional


def test_a_controls_wire_ends_in_a_dot():
    lines, _ = dot(BOTH_KINDS, "dag")
    labels = dict(re.findall(r'(\w+) \[label="(.*?)"', "\n".join(lines)))
    ends = re.findall(r"(\w+) -> \w+ .*arrowhead=(\w+)", "\n".join(lines))
    assert [(labels[tail], end) for tail, end in ends] == [("measure q[0] -> c", "odot"), ("q[1]", "dot")]


def test_every_look_has_a_place_in_the_legend():
    looks = [look for look in vars(legend).values() if isinstance(look, legend.Look)]
    for look in looks:
        assert look is legend.REST or look.meaning in legend.table({look.meaning}, "")


def test_a_claim_has_a_colour_of_its_own():
    circuit = cirq.Circuit(cirq.H(cirq.q(0)))
    qpmc_bridge.claim(circuit, cirq.q(0), "+")
    _, table = dot(circuit, "dag")
    colours = re.findall(r'bgcolor="(.*?)"', table)
    assert "claim" in table
    assert len(set(colours)) == len(colours)


@pytest.mark.parametrize("stage", ["dag", "qmc"])
def test_the_legend_explains_what_is_drawn_and_no_more(stage):
    _, full = dot(BOTH_KINDS, stage)
    _, bare = dot(qasm("qubit q; h q;"), stage)
    for meaning in ("quantum control", "classical if"):
        assert meaning in full
        assert meaning not in bare
