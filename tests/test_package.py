"""What importing the package does, and does not do."""

import ast
import importlib.util
import subprocess
import sys

import numpy as np
import pytest

import qpmc_bridge
from tests.support import EXAMPLES, ROOT


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.frameworks
@pytest.mark.parametrize("imports", ["qpmc_bridge, qiskit, cirq", "qiskit, cirq, qpmc_bridge"])
def test_circuits_get_their_method_whichever_is_imported_first(imports):
    circuits = "qiskit.QuantumCircuit(1), cirq.Circuit(), cirq.FrozenCircuit()"
    assert (
        python(f"import {imports}; print(*(c.to_qpmc(style='paper')[:3] for c in ({circuits})))")
        == "qmc qmc qmc\n"
    )


def test_importing_is_light_and_text_formats_need_no_framework():
    code = f"""
import sys, qpmc_bridge
assert not {{"numpy", "qiskit", "cirq"}} & set(sys.modules)
print(qpmc_bridge.check({str(EXAMPLES / "repeat_until_success.qasm")!r}, "Q>=1 [F done]").holds)
print(qpmc_bridge.outcomes({str(EXAMPLES / "grover.quip")!r}, input="001"))
assert not {{"qiskit", "cirq"}} & set(sys.modules)
"""
    assert python(code) == "True\n{'11': 1}\n"


@pytest.mark.parametrize(
    ("framework", "content"),
    [("qiskit", b"QISKIT\x10"), ("cirq", '{"cirq_type": "Circuit"}'), ("stim", "H 0")],
)
def test_a_missing_extra_is_named(framework, content):
    hide = f"sys.modules[{framework!r}] = None" if importlib.util.find_spec(framework) else "pass"
    code = f"import sys, qpmc_bridge\n{hide}\n"
    code += f"try: qpmc_bridge.load({content!r})\nexcept qpmc_bridge.BridgeError as e: print(e)"
    assert f"with its [{framework}] extra" in python(code)


@pytest.mark.parametrize(
    ("source", "message"),
    [(5, "of type int"), ("", "no program"), ("nowhere.qasm", "no such file"), (EXAMPLES, "directory")],
)
def test_what_is_no_program_is_refused(source, message):
    with pytest.raises(qpmc_bridge.BridgeError, match=message):
        qpmc_bridge.load(source)


@pytest.mark.parametrize("value", [1 + 1j, np.complex128(1 + 1j), float("nan"), "__import__('os')", None])
def test_a_parameter_must_be_a_real_number(value):
    with pytest.raises(qpmc_bridge.BridgeError, match="finite real number"):
        qpmc_bridge.load("input float t; qubit q; U(t, 0, 0) q;", param={"t": value})


def test_the_checker_has_no_small_constant_outside_thresholds():
    files = [path for path in (ROOT / "qpmc_bridge/checker").rglob("*.py") if path.name != "thresholds.py"]
    strays = [
        f"{path.name}:{node.lineno}"
        for path in files
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, float) and 0 < node.value < 0.01
    ]
    assert len(files) > 50
    assert not strays
