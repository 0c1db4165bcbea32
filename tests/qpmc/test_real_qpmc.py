"""Our models on the real QPMC: live where the variable QPMC names one, and else by its recorded output.

To record again, run this file as a module with QPMC set, and optionally the names of some models.
"""

import json
import sys
from pathlib import Path

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

import qpmc_bridge
from qpmc_bridge import BridgeError, BridgeWarning, check
from qpmc_bridge.api import translating
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import entries
from qpmc_bridge.qpmc.running import external
from tests.support import EXAMPLES, assert_same_distribution, needs_qpmc, qasm

DATA = Path(__file__).parent / "recorded"


def complex_gates():
    rng = np.random.default_rng(7)
    circuit = QuantumCircuit(3, 1, global_phase=0.3)
    circuit.u(*rng.uniform(0, 3, 3), 1)
    circuit.sx(0)
    circuit.unitary(random_unitary(4, seed=7), [0, 2])
    circuit.cry(rng.uniform(0, 3), 2, 1, ctrl_state=0)
    circuit.mcp(rng.uniform(0, 3), [0, 1], 2)
    circuit.cswap(1, 0, 2)
    circuit.ccx(2, 0, 1)
    circuit.measure(1, 0)
    return circuit


def noisy():
    a, b = cirq.LineQubit.range(2)
    measure = cirq.measure(a, key="m", confusion_map={(0,): np.array([[0.9, 0.1], [0.2, 0.8]])})
    return cirq.Circuit(
        cirq.H(a), cirq.CX(a, b) ** 0.5, cirq.amplitude_damp(0.3)(a), cirq.depolarize(0.2)(b), measure
    )


DEFERRED = qasm("""qubit[3] q; bit[2] c; h q[1]; cx q[1], q[2]; cx q[0], q[1]; h q[0];
    cx q[1], q[2]; cz q[0], q[2]; c = measure q[0:1];""")
RETRY = qasm("""qubit coin; qubit data; bit c = 1;
    while (c) { reset coin; h coin; crz(1) coin, data; sx data; h coin; c = measure coin; }""")
WIDE = qasm("""qubit ψ; bit[3] r; h ψ; r[0] = measure ψ; int n = 2147483647; uint[64] m = 4294967297;
    if (r[0]) { n += 1; m *= m; } r[1] = n / 100000 == -21474; r[2] = m == 8589934593;""")

NEGATIVE = qasm("""qubit q; bit c; h q; c = measure q; uint[4] n = 1; if (c) n = 6;
    if (uint[4](n - 3) == 14) ry(1) q;""")
TWO_BITS = qasm("qubit q; bit[2] c; ry(1) q; c[0] = measure q; ry(2) q; c[1] = measure q;")
CLAIMS = qasm("""qubit[2] q; bit c; h q[0]; cx q[0], q[1]; ry(0.5) q[1];
    //@ claim q: where value != 1
    //@ claim q: |00> + 0.9i|11>
    c = measure q[0];""")

BOTH_STYLES = {
    "deutsch": (lambda: EXAMPLES / "deutsch.quip", "01"),
    "grover": (lambda: EXAMPLES / "grover.quip", "001"),
    "deferred-teleport": (lambda: DEFERRED, "00r"),
    "complex-gates": (complex_gates, "0+1"),
}
MODELS = {
    f"{name}.{style}": (*case, style) for name, case in BOTH_STYLES.items() for style in ("compact", "paper")
}
MODELS |= {
    "teleport.compact": (lambda: EXAMPLES / "teleport.qasm", "00r", "compact"),
    "repeat-until-success.compact": (lambda: RETRY, "+0", "compact"),
    "noisy.compact": (noisy, "00", "compact"),
    "claims.compact": (lambda: translating.with_claims_tested(qpmc_bridge.load(CLAIMS)), "00", "compact"),
    "wide-integers.compact": (lambda: WIDE, "0", "compact"),
}
QUESTIONS = [
    (RETRY, "Q>=1 [F done]"),
    (RETRY, "Q>=0.9 [F<=9 done]"),
    (RETRY, "P=? [G<=12 c]"),
    (RETRY, "qeval(Q=? [X s = 1], |1>_4 <1|_4)"),
    (qasm("qubit q; bit c; sx q; c = measure q;"), "Q>0 [F done & c]"),
    ("qmc module m b: bool; [] !b -> <<M0>> : true + <<M1>> : (b' = true); endmodule", "Q>=1 [F b]"),
    (NEGATIVE, "qeval(Q=? [F done])"),
    (TWO_BITS, "P=? [F done & mod(c - 2, 3) = 1]"),
    (TWO_BITS, "P=? [F done & c/2 = 0.5]"),
    (TWO_BITS, "P=? [F done & c > 0 & sqrt(3 / c) < 1.5]"),
    (TWO_BITS, "P=? [F done and (c ^ 1) % -3 == -1]"),
    (TWO_BITS, "P=? [F done & max(c * 3000000000, 1, 2) > 4000000000]"),
    (
        "qmc module m n: [0..3]; [] n = 0 -> 0.3 : (n' = 1) + 0.7 : (n' = 3); [] n > 0 -> true; endmodule",
        "P=? [F n * 1000000000 > 2000000000]",
    ),
]


def written(name):
    make, state, style = MODELS[name]
    model, properties = translating.texts(qpmc_bridge.load(make()), style, state, with_properties=True)
    return model, [entry.formula for entry in entries.entries(Source.of(properties))]


def assert_agrees(name, model, queries, output):
    make, state, _ = MODELS[name]
    images = external.answers(output, queries)
    for query, image in zip(queries, images, strict=True):
        np.testing.assert_allclose(check(model, query).value, image, atol=1e-9)
    np.testing.assert_allclose(
        sum(images), check(make(), "qeval(Q=? [F done])", input=state).value, atol=1e-9
    )


@pytest.mark.parametrize("name", MODELS)
def test_what_qpmc_computed_from_our_model_is_what_we_compute(name):
    queries = (DATA / f"{name}.props").read_text().splitlines()
    assert_agrees(name, DATA / f"{name}.prism", queries, (DATA / f"{name}.out").read_text())
    assert qpmc_bridge.equivalent(DATA / f"{name}.prism", MODELS[name][0](), qubits="all")


@needs_qpmc
@pytest.mark.parametrize("name", MODELS)
def test_live(name):
    model, queries = written(name)
    assert_agrees(name, model, queries, external.run(external.command(None), model, queries, 600))


def fake_qpmc(tmp_path, code):
    (tmp_path / "fake qpmc.py").write_text(f"import sys, pathlib\n{code}")
    return f"'{sys.executable}' '{tmp_path / 'fake qpmc.py'}'"


@pytest.fixture(params=["recorded", pytest.param("live", marks=needs_qpmc)])
def engine(request, tmp_path):
    replies = json.loads((DATA / "engine.json").read_text())
    replay = f"print({replies!r}[pathlib.Path('model.props').read_text()])"
    return {"engine": "qpmc", "qpmc": fake_qpmc(tmp_path, replay) if request.param == "recorded" else None}


@pytest.mark.parametrize(("source", "formula"), QUESTIONS)
def test_the_qpmc_engine_gives_sound_answers(engine, source, formula):
    free = {"for_all": "all"} if formula[0] == "Q" else {}
    theirs, ours = check(source, formula, **free, **engine), check(source, formula, **free)
    assert theirs.holds == ours.holds
    np.testing.assert_allclose(theirs.value, ours.value, atol=1e-9)


def test_the_qpmc_engine_gives_outcomes_and_leaves_nested_bounds_to_ours(engine):
    assert_same_distribution(LoadedProgram(noisy(), **engine).ending.outcomes, qpmc_bridge.outcomes(noisy()))
    with pytest.warns(BridgeWarning, match="nested"):
        assert check(RETRY, "Q>=1 [F Q>=1 [X done]]", **engine)


@pytest.mark.parametrize(
    ("source", "formula", "message"),
    [
        (TWO_BITS, "P=? [F done & 1 / c < 0.5]", "1:1: for some values .* divides by zero"),
        (WIDE, "P=? [F done & sqrt(m) > 2]", "1:1: .* m can take too many values"),
    ],
)
def test_fractions_that_qpmc_cannot_be_given_are_refused(tmp_path, source, formula, message):
    with pytest.raises(BridgeError, match=message):
        check(source, formula, engine="qpmc", qpmc=fake_qpmc(tmp_path, "sys.exit('it was started')"))


TYPE_ERROR = """query = pathlib.Path('model.props').read_text()[:-2]
print(f'Finished model checking. Time required: 0 seconds\\n{query}: Could not derive type of operator expression')"""


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (TYPE_ERROR, "could not answer .*Could not derive type"),
        (
            "print('Invalid assignment to variable during transition')",
            "stopped before it had a result: Invalid",
        ),
        ("sys.exit('line: 4, column: 19: Syntax error')", "exit status 1: line: 4"),
        ("sys.exit('java.lang.StringIndexOutOfBoundsException: begin 8')", "over 4,096 characters"),
        ("import time; time.sleep(100)", "no answer in 3 seconds"),
    ],
)
def test_qpmcs_errors_are_noticed_even_with_exit_0(tmp_path, code, message):
    with pytest.raises(BridgeError, match=message):
        check(
            RETRY,
            "Q>=1 [F done]",
            engine="qpmc",
            qpmc=fake_qpmc(tmp_path, code),
            timeout=3 if "sleep" in code else 600,
        )


@pytest.mark.parametrize(
    ("command", "message"),
    [(None, "variable QPMC"), ("no.jar", "no QPMC jar"), ("no-such; echo", "not an executable")],
)
def test_a_missing_qpmc_is_explained(monkeypatch, command, message):
    monkeypatch.delenv("QPMC", raising=False)
    with pytest.raises(BridgeError, match=message):
        check(RETRY, "Q>=1 [F done]", engine="qpmc", qpmc=command)


def record():
    run, replies = external.run, {}

    def results(*args):
        output = run(*args)
        replies["".join(f"{query};\n" for query in args[2])] = output = output[
            output.index("Finished model") :
        ]
        return output

    external.run = results
    for name in sys.argv[1:] or MODELS:
        model, queries = written(name)
        (DATA / f"{name}.prism").write_text(model)
        (DATA / f"{name}.props").write_text("\n".join(queries) + "\n")
        (DATA / f"{name}.out").write_text(results(external.command(None), model, queries, 600))
    replies.clear()
    for source, formula in QUESTIONS:
        test_the_qpmc_engine_gives_sound_answers({"engine": "qpmc"}, source, formula)
    test_the_qpmc_engine_gives_outcomes_and_leaves_nested_bounds_to_ours({"engine": "qpmc"})
    (DATA / "engine.json").write_text(json.dumps(replies, indent=1) + "\n")


if __name__ == "__main__":
    record()
