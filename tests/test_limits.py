"""Past a limit the refusal is quick and clear. Each case runs under a cap on memory and processor time."""

import os
import resource

import pytest

import qpmc_bridge
from tests.support import bridge, qasm


def doubling(template, last):
    return "".join(template.format(n=n + 1, m=n) for n in range(40)) + last


def model(before):
    return f"qmc\n{before}\nmodule m s: [0..1]; [] s = 0 -> <<K>> : (s' = 1); endmodule"


def subroutine(name, body):
    return f'\nSubroutine: "{name}"\nShape: "Q"\nControllable: yes\nInputs: 0:Qbit\n{body}Outputs: 0:Qbit\n'


def call(name):
    return f'Subroutine["{name}", shape "Q"] (0) -> (0)\n'


def quipper(body, subroutines):
    return f"Inputs: 0:Qbit\n{body}Outputs: 0:Qbit\n{subroutines}"


CASES = {
    "qubits": (qasm("qubit[1000000000] q;"), "--limit qubits=N"),
    "bits": (qasm("bit[1000000000] c;"), "--limit bits=N"),
    "doubling gates": (
        qasm("qubit q; gate g0 a { h a; }" + doubling("gate g{n} a {{ g{m} a; g{m} a; }}", "g40 q;")),
        "--limit operations=N",
    ),
    "doubling defs": (
        qasm(
            "qubit q; def g0(qubit a) { h a; }"
            + doubling("def g{n}(qubit a) {{ g{m}(a); g{m}(a); }}", "g40(q);")
        ),
        "--limit operations=N",
    ),
    "doubling subroutines": (
        quipper(
            call(40), subroutine(0, 'QGate["H"](0)\n') + doubling(subroutine("{n}", 2 * call("{m}")), "")
        ),
        "--limit operations=N",
    ),
    "recursive gate": (qasm("qubit q; gate g a { g a; } g q;"), "itself"),
    "recursive def": (qasm("qubit q; def f(qubit a) { f(a); } f(q);"), "itself"),
    "recursive subroutine": (quipper(call("f"), subroutine("f", call("f"))), "itself"),
    "recursive include": (qasm('include "case";'), "itself"),
    "brackets": (qasm(f"qubit q; rx({'(' * 10_000}1{')' * 10_000}) q;"), "--limit nesting=N"),
    "power": (qasm("qubit q; rx(2**2**99) q;"), "--limit bits=N"),
    "for": (qasm("qubit q; for int[64] i in [1:1000000000000] { h q; }"), "--limit rounds=N"),
    "counter": (qasm("qubit q; bit c; int n; while (n >= 0) { n += 1; h q; }"), "--limit states=N"),
    "entangled": (
        qasm(
            "qubit[40] q; bit[40] c;"
            "for int j in [1:6] { rx(j) q; for int i in [0:39] cz q[i], q[(i + 3 * j) % 40]; } h q; c = measure q;"
        ),
        "more memory than this process may have",
    ),
    "identity": (model("const matrix K = ID(1000000000);"), "--limit matrix_qubits=N"),
    "ket": (
        model("const matrix K = |0>_1000000000 <0|_1000000000;"),
        "more memory than this process may have",
    ),
    "brackets in a model": (model(f"const matrix K = {'(' * 10_000}HD{')' * 10_000};"), "--limit nesting=N"),
    "doubling kron": (
        model(
            "const matrix K0 = HD;"
            + doubling("const matrix K{n} = kron(K{m}, K{m});", "const matrix K = K40;")
        ),
        "--limit qubits=N",
    ),
    "squaring": (
        model("const int n0 = 3;" + doubling("const int n{n} = n{m} * n{m};", "const matrix K = HD;")),
        "--limit bits=N",
    ),
    "power in a model": (model("const matrix K = PS(pow(2, pow(2, 99)));"), "cannot be computed"),
}


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


@pytest.mark.parametrize("name", CASES)
def test_refusals(tmp_path, name):
    text, message = CASES[name]
    (tmp_path / "case").write_text(text)
    done = bridge(
        "check", "case", cwd=tmp_path, preexec_fn=capped, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )
    assert done.returncode == 2
    assert done.stderr.startswith("case")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("limit", "program"),
    [
        ("qubits", qasm("qubit[20] q;")),
        ("bits", qasm("bit[20] c;")),
        ("file_size", qasm("")),
        ("operations", qasm("qubit[20] q; h q;")),
        (
            "nesting",
            qasm(
                "qubit[12] q; bit[12] c = measure q;" + "".join(f"if (c[{n}]) " for n in range(12)) + "x q;"
            ),
        ),
    ],
)
def test_a_limit_can_be_moved_both_ways(limit, program):
    with pytest.raises(qpmc_bridge.BridgeError, match=f"limit={{'{limit}': N}}"):
        qpmc_bridge.load(program, limit={limit: 10})
    assert qpmc_bridge.outcomes(program, measure_all=True, limit={limit: "1k"}).termination == pytest.approx(
        1
    )


def test_more_memory_is_advised_where_the_machine_has_it():
    program = qasm("qubit[20] q; h q; for int i in [0:18] ch q[i], q[i + 1];")
    with pytest.raises(qpmc_bridge.LimitError, match="limit={'memory': N}"):
        qpmc_bridge.outcomes(program, measure_all=True, method="dense", limit={"memory": "1M"})


def test_deep_nesting_works_once_it_is_allowed():
    formula = f"Q>=1 [F {'!(' * 1000}done{')' * 1000}]"
    assert qpmc_bridge.check(qasm("qubit q;"), formula, limit={"nesting": 1100})
