"""The Quipper front end. Quipper 0.9 printed the corpus, and its simulators gave the answers."""

import json
import random
import re
from pathlib import Path

import numpy as np
import pytest

from qpmc_bridge import limits
from qpmc_bridge.circuit import dag
from qpmc_bridge.errors import BridgeError, LimitError
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.quipper import read
from qpmc_bridge.frontends.quipper.parser import parse
from tests import oracle

CORPUS = Path(__file__).parent / "quipper_corpus"
EXPECTED = json.loads((CORPUS / "expected.json").read_text())
TEXTS = [(CORPUS / name).read_text() for name in EXPECTED]
OMEGA, ROOT = np.exp(1j * np.pi / 4), np.sqrt(0.5)


def arity(wires):
    """Spells out "0 1c" as 0:Qbit, 1:Cbit."""
    return ", ".join(f"{w.rstrip('c')}:{'Cbit' if 'c' in w else 'Qbit'}" for w in wires.split()) or "none"


def circuit(inputs, *lines, outputs=None):
    last = f"Outputs: {arity(inputs if outputs is None else outputs)}"
    return "\n".join([f"Inputs: {arity(inputs)}", *lines, last, ""])


def box(name, body, controllable="yes", shape="s"):
    return f'\nSubroutine: "{name}"\nShape: "{shape}"\nControllable: {controllable}\n{body}'


def call(name, wires, outputs=None, times="", star="", rest="", shape="s"):
    return f'Subroutine{times}["{name}", shape "{shape}"]{star} ({wires}) -> ({outputs or wires}){rest}'


def loaded(text):
    return read(Source.of(text, "f.quip"))


def start(program, label):
    """The inputs as labelled. Ancillas are all 1, so that a missing reset shows."""
    width = len(program.qubits)
    return np.diag(np.eye(1, 2**width, int(label.ljust(width, "1"), 2), complex)[0])


def outcomes(text, label=""):
    program = loaded(text)
    return pytest.approx(oracle.outcomes(program, True, start(program, label)), abs=1e-9)


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "outcomes" in case])
def test_the_corpus_gives_quippers_own_answers(name):
    assert outcomes((CORPUS / name).read_text(), EXPECTED[name]["input"]) == EXPECTED[name]["outcomes"]


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "refuse" in case])
def test_files_that_do_not_determine_their_meaning_are_refused(name):
    with pytest.raises(BridgeError, match=rf"{name}:\d+:\d+: "):
        read(Source.read(CORPUS / name))


@pytest.mark.parametrize(("name", "gates", "measured"), [("deutsch", 4, [0]), ("grover", 16, [1, 0])])
def test_the_papers_circuits_are_gates_and_measurements_alone(name, gates, measured):
    program = read(Source.read(CORPUS / f"paper_{name}.quip"))
    assert [type(node) for node in program.nodes] == [dag.Unitary] * gates + [dag.Measurement] * len(measured)
    assert [(node.qubit, node.bit.name) for node in program.nodes[gates:]] == [(w, f"c{w}") for w in measured]
    assert [node.place.line for node in program.nodes] == list(range(2, 2 + len(program.nodes)))


@pytest.mark.parametrize(
    ("line", "matrix"),
    [
        ('QGate["V"](1)', [[0.5 - 0.5j, 0.5 + 0.5j], [0.5 + 0.5j, 0.5 - 0.5j]]),
        ('QGate["E"](1)', [[-0.5 + 0.5j, 0.5 + 0.5j], [-0.5 + 0.5j, -0.5 - 0.5j]]),
        ('QGate["omega"](1)', OMEGA * np.eye(2)),
        ('QGate["iX"](1)', [[0, 1j], [1j, 0]]),
        ('QGate["YY"](1)', [[ROOT, 1j * ROOT], [1j * ROOT, ROOT]]),
        ('QGate["hadamard"](1)', [[ROOT, ROOT], [ROOT, -ROOT]]),
        ('QRot["exp(-i%Z)",0.3](1)', np.diag(np.exp([-0.3j, 0.3j]))),
        ('QRot["R(2pi/%)",8](1)', np.diag([1, OMEGA])),
        ('QRot["R(2pi/%)",Infinity](1)', np.eye(2)),
        ('QRot["Rz(%)",5.0e-2](1)', np.diag(np.exp([-0.025j, 0.025j]))),
        ('QRot["T(%)",0.3](1)', np.diag([1, np.exp(-0.3j)])),
        ('QRot["G(%)",0.3](1)', np.exp(-0.3j) * np.eye(2)),
        ('QRot["exp(% pi i)",0.25](1)', OMEGA * np.eye(2)),
    ],
)
def test_gates_keep_their_phase_under_a_control_and_a_star(line, matrix):
    for text, block in ((line, np.array(matrix)), (line.replace("](", "]*("), np.array(matrix).conj().T)):
        wanted = np.kron(np.diag([1, 0]), block) + np.kron(np.diag([0, 1]), np.eye(2))
        assert oracle.operator(loaded(circuit("0 1", f"{text} with controls=[-0]"))) == pytest.approx(wanted)


def test_older_and_looser_spellings_mean_the_same():
    old = [
        "QHad(1)",
        " QNot(2)  with controls=[+1,-3]\t",
        "QW(3, 1)",
        "QSwap(1,2) with nocontrol",
        "QMultinot(1,3)",
    ]
    new = [
        'QGate["H"](1)',
        'QGate["not"](2) with controls=[+1, -3]',
        'QGate["W"]*(3,1)',
        'QGate["swap"](1,2)',
    ]
    new += ['QGate["X"](1)', 'QGate["x"](3)']
    found = oracle.operator(loaded(circuit("1 2 3", *old).rstrip()))
    assert found == pytest.approx(oracle.operator(loaded(circuit("1 2 3", *new))))


def test_inputs_and_outputs_are_named_after_their_wires():
    program = loaded(circuit("2 5c 7", "QInit0(1)", "QInit1(3)", "QMeas(2)", outputs="1 2c 3 5c 7"))
    assert program.qubits == (dag.Qubit("q2"), dag.Qubit("q5"), dag.Qubit("q7"), dag.Qubit("ancilla0", False))
    assert [[end.name for end in group] for group in program.outputs] == [["q1", "c2", "q3", "c5", "q7"]]
    assert oracle.outcomes(program, True, start(program, "110")) == pytest.approx({"01110": 1})


def test_freed_qubits_and_bits_are_reused():
    lines = [line for w in range(1, 50) for line in (f"QInit1({w})", f"QMeas({w})", f"CTerm1({w})")]
    program = loaded(circuit("0", *lines))
    assert (len(program.qubits), len(program.variables)) == (2, 1)


def test_a_prepared_wire_returns_to_its_qubit():
    program = loaded(circuit("0c 1c", "QPrep(0)", "QPrep(1)", outputs="0 1"))
    assert program.terminations == [dag.Termination(0, "q0"), dag.Termination(1, "q1")]


def test_a_discarded_qubit_is_traced_out_when_it_is_reused():
    lines = ["QHad(0)", "QNot(1) with controls=[+0]", "QDiscard(1)", "QInit0(1)", "QHad(0)"]
    assert outcomes(circuit("0 1", *lines), "00") == {"00": 0.5, "10": 0.5}


def test_each_termination_is_an_assertion_with_its_own_line():
    lines = ["QHad(0)", "QTerm0(0)", "QHad(1)", "QMeas(1)", "CTerm1(1)", "QHad(2)", "QUnprep(2)", "CInit1(3)"]
    program = loaded(circuit("0 1 2", *lines, 'CGate["not"]*(3,2)', "DTerm1(2)", outputs=""))
    assert oracle.Run(program).failed == pytest.approx({3: 0.5, 6: 0.25, 10: 0.125})


def test_a_termination_is_not_reported_under_the_name_of_a_later_result():
    program = loaded(circuit("0 1", "QTerm0(1)", "QMeas(0)", outputs="0c"))
    assert [node.bit.name for node in program.nodes if isinstance(node, dag.Measurement)] == ["found", "c0"]


def test_an_inverted_call_asserts_what_its_body_initialises():
    body = circuit("0c", "QInit1(1)", 'CGate["not"](2,0)', "QPrep(2)", outputs="0c 1 2")
    text = circuit("0c 1 2", call("f", "0,1,2", "0", star="*"), outputs="0c") + box("f", body)
    assert outcomes(text, "011") == {"0": 1}
    program = loaded(text)
    for label, line in (("001", 9), ("010", 10)):
        assert oracle.Run(program, start(program, label)).failed[line] == pytest.approx(1)


def test_a_huge_repeat_is_a_counted_loop():
    text = circuit("0", call("f", "0", times="(x160000400)")) + box("f", circuit("0", 'QGate["T"](0)'))
    program = loaded(text)
    assert [type(node) for node in program.walk()] == [dag.Assignment, dag.Loop, dag.Unitary, dag.Assignment]
    assert program.variables[0].high == 160_000_400


def shuffling_body(rng):
    """Gates on three qubits and two bits, between which wires end and start again in other holders."""
    lines = []
    for _ in range(4):
        (x, y), (p, q) = rng.sample("012", 2), rng.sample("34", 2)
        lines += [
            f'QRot["exp(-i%Z)",{rng.random()}]({x})',
            f"QHad({x})",
            f"QNot({y}) with controls=[-{x}, +{p}c]",
        ]
        moves = [(x, "5"), (y, x), ("5", y)]
        for old, new in moves[: rng.choice([0, 3, 3])]:
            lines += [f"QInit0({new})", f"QSwap({old},{new})", f"QTerm0({old})"]
        lines += [f'CGate["xor"](6,{p},{q})', f"CDiscard({p})", f'CGate["not"]({p},6)', "CDiscard(6)"]
    return circuit("0 1 2 3c 4c", *lines)


@pytest.mark.parametrize("seed", range(6))
def test_wires_return_to_their_holders_in_loops_and_branches(seed):
    body, wires = box("f", shuffling_body(random.Random(seed)), "classically"), "2,0,1,4,3"

    def program(*lines):
        return (
            circuit("0 1 2", "CInit1(3)", "CInit0(4)", "CInit1(5)", *lines, outputs="0 1 2 3c 4c 5c") + body
        )

    plain = loaded(program(*[call("f", wires)] * 2))
    wanted = oracle.outcomes(plain, True, start(plain, "010"))
    on, off = (call("f", wires, rest=f" with controls=[{sign}5c]") for sign in "+-")
    assert outcomes(program(call("f", wires, times="(x2)")), "010") == wanted
    assert outcomes(program(on, off, call("f", wires, times="(x0)"), on), "010") == wanted


def test_a_classical_control_switches_a_whole_classically_body_but_spares_nocontrol_otherwise():
    main = circuit("0c 1", call("f", "1", rest=" with controls=[+0c]"))
    body = circuit("0", "QNot(0) with nocontrol")
    assert outcomes(main + box("f", body, "classically"), "00") == {"00": 1}
    assert outcomes(main + box("f", body, "classically"), "10") == {"11": 1}
    assert outcomes(main + box("f", body, "yes"), "00") == {"01": 1}


def test_a_subroutine_is_found_by_name_and_shape():
    text = circuit("0 1", call("f", "0"), call("f", "1", shape="t"))
    assert outcomes(text + box("f", circuit("0")) + box("f", circuit("0", "QNot(0)"), shape="t"), "00") == {
        "01": 1
    }


CONTROLLED = circuit("0 1", call("f", "0", rest=" with controls=[+1]"))
SWITCHED = circuit("0 1c", call("f", "0", rest=" with controls=[+1c]"), outputs="0c 1c")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1:1: the file ends where a line 'Inputs: ...' should be"),
        ("OPENQASM 2.0;", "1:1: expected a line 'Inputs: ...'"),
        ("Inputs: 0:Qbit, 1:Qubit", "1:17: expected a wire such as 0:Qbit"),
        ("Inputs: 0:Qbit, 0:Cbit", "1:17: wire 0 is listed twice"),
        ("Inputs: none\n", "2:1: the circuit that starts on line 1 has no 'Outputs:' line"),
        (circuit("0", 'QGate["H"](0'), "2:13: expected ',' or ')', but the line ends"),
        (circuit("0", 'QGate["H"](0) with control=[+1]'), "2:15: expected the end of the line"),
        (circuit("0", "QGate[“H”](0)"), "2:7: “ is a typographic quote"),
        (circuit("0", "QMeasure(0)"), "2:1: 'QMeasure' is not a Quipper gate; did you mean 'QMeas'?"),
        (circuit("0", 'QGate["Oracle"](0)'), "2:7: the file does not define the gate 'Oracle'"),
        (
            circuit("0 1", 'QGate["H"](0); [1]'),
            "2:14: the file does not say what a gate does with generalized",
        ),
        (circuit("0 1", 'QGate["H"](0,1)'), "2:11: 'H' takes 1 wire here, not 2"),
        (circuit("0", 'QRot["R(2pi/%)",0.0](0)'), "2:17: 0.0 gives no finite angle"),
        (circuit("0", "GPhase() with t=NaN"), "2:17: NaN gives no finite angle"),
        (circuit("0", "QHad(1)"), "2:1: wire 1 is not alive"),
        (circuit("0", "QInit0(0)"), "2:1: wire 0 is already alive"),
        (circuit("0", "QMeas(0)", "QHad(0)"), "3:1: wire 0 is a Cbit here, but a Qbit is needed"),
        (circuit("0 1", "QNot(0) with controls=[+1c]"), "2:1: wire 1 is a Qbit here"),
        (circuit("0", "QNot(0) with controls=[+0]"), "2:1: wire 0 is used twice"),
        (circuit("0c 1", "CNot(0) with controls=[+1]"), "2:1: a qubit cannot control CNot"),
        (circuit("0c", 'CGate["not"]*(0,0)'), "2:1: wire 0 is both result and input"),
        (circuit("0 1", outputs="0"), "2:1: wire 1 is alive here but is not listed"),
        (circuit("0", outputs="0c"), "2:1: wire 0 is a Qbit here"),
        (CONTROLLED, "2:1: subroutine 'f' is not defined"),
        (
            CONTROLLED + box("f", circuit("0"), shape="t"),
            "2:1: subroutine 'f' is not defined with shape \"s\"",
        ),
        (CONTROLLED + box("f", circuit("0")) * 2, "11:1: subroutine 'f' is defined twice"),
        (CONTROLLED + box("f", circuit("0 1")), "2:1: subroutine 'f' takes 2 wires to 2, not 1 to 1"),
        (CONTROLLED + box("f", circuit("0"), "no"), "2:1: subroutine 'f' is marked 'Controllable: no'"),
        (
            CONTROLLED + box("f", circuit("0"), "classically"),
            "2:1: subroutine 'f' is marked 'Controllable: cl",
        ),
        (CONTROLLED + box("f", circuit("0", "QInit0(1)", "QTerm0(1)")), "9:1: QInit cannot be controlled"),
        (CONTROLLED + box("f", circuit("0", call("f", "0"))), "9:1: subroutine 'f' calls itself"),
        (
            SWITCHED + box("f", circuit("0", "QMeas(0)", outputs="0c"), "classically"),
            "2:1: 'f' changes which",
        ),
        (
            circuit("0c", call("f", "0", star="*")) + box("f", circuit("0", "QMeas(0)", outputs="0c")),
            "9:1: QMeas has no inverse",
        ),
    ],
    ids=lambda value: value if value[:1].isdigit() else "",
)
def test_bad_input_is_refused_with_its_line_and_column(text, message):
    with pytest.raises(BridgeError, match=re.escape(f"f.quip:{message}")):
        loaded(text)


@pytest.mark.parametrize(
    ("levels", "calls", "times", "limit"),
    [(40, 2, "", "operations"), (500, 1, "", "nesting"), (1, 1, "(x9999999999)", "rounds")],
)
def test_runaway_expansion_is_refused(levels, calls, times, limit):
    boxes = [
        box(f"f{n}", circuit("0", *[call(f"f{n + 1}", "0", times=times)] * calls)) for n in range(levels)
    ]
    with limits.applied(), pytest.raises(LimitError, match=f"{limit} limit"):
        loaded(circuit("0", call("f0", "0")) + "".join(boxes) + box(f"f{levels}", circuit("0")))


PIECES = [
    *'()[]",;:*+-c \n\\#',
    "0",
    "1",
    "7",
    "9" * 40,
    "1e999",
    "NaN",
    "(x0)",
    "(x3)",
    "²",
    "٣",
    "\x85",
    "none",
]
PIECES += [
    "Qbit",
    "Cbit",
    " with nocontrol",
    " with controls=[+0]",
    " with controls=[-1c]",
    "yes",
    "classically",
]


def mutated(seed):
    rng = random.Random(seed)
    text = rng.choice(TEXTS)
    for _ in range(rng.choice([1, 1, 2, 3])):
        if rng.random() < 0.4:
            parts, new = text.splitlines(True), rng.choice(TEXTS).splitlines(True)
        else:
            parts, new = re.findall(r"\w+|\W", text), PIECES
        at = rng.randrange(len(parts) + 1)
        parts[at : at + rng.randrange(2)] = rng.choice([[], [rng.choice(new)], [rng.choice(parts)]])
        text = "".join(parts)
    return text


def test_only_bridge_errors_escape_from_mutated_files():
    places = []
    for seed in range(2000):
        try:
            loaded(mutated(seed))
        except BridgeError as error:
            places.append(error.place)
    assert 500 < len(places) < 1900
    assert all(place.line and place.column for place in places)


def test_the_short_cut_for_plain_lines_changes_nothing():
    def parsed(text):
        try:
            program = parse(Source.of(text))
        except BridgeError as error:
            return error.place.line
        return [routine.body for routine in (program.main, *program.subroutines.values())]

    for text in [*TEXTS, *map(mutated, range(300))]:
        assert parsed(text) == parsed(text.replace("\n", " \n"))  # a trailing blank forces the long way


def test_a_long_run_of_blanks_is_read():
    blanks = " " * 10**6
    text = f'Inputs: 0:Qbit\nQGate["not"]{blanks}(0) with nocontrol\nOutputs: 0:Qbit'
    assert oracle.outcomes(read(Source.of(text)), measure_all=True) == {"1": 1}
