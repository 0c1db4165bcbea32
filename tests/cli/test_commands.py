import functools
import json
import os
import pty
import signal
import subprocess
import sys

import cirq
import pytest
from click.testing import CliRunner
from qiskit import QuantumCircuit, qpy

import qpmc_bridge
from qpmc_bridge.cli.commands import app
from tests.support import EXAMPLES, bridge, qasm

TELEPORT, GHZ = EXAMPLES / "teleport.qasm", EXAMPLES / "suite/ghz.qasm"
DIRTY = 'Inputs: 0:Qbit\nQInit0(1)\nQGate["not"](1) with controls=[+0]\nQTerm0(1)\nOutputs: 0:Qbit\n'


def run(*args, stdin=None):
    return CliRunner().invoke(app, list(map(str, args)), input=stdin, catch_exceptions=False)


@pytest.fixture
def saved(tmp_path):
    circuit = QuantumCircuit(1)
    circuit.x(0)
    with (tmp_path / "x.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    cirq.to_json(cirq.Circuit(cirq.X(cirq.q(0))), tmp_path / "x.json")
    (tmp_path / "x.qasm").write_text(qasm("qubit q; x q;"))
    (tmp_path / "x.quip").write_text('Inputs: 0:Qbit\nQGate["not"](0)\nOutputs: 0:Qbit')
    return {
        "qiskit": tmp_path / "x.qpy",
        "cirq": tmp_path / "x.json",
        "qasm": tmp_path / "x.qasm",
        "quipper": tmp_path / "x.quip",
    }


def test_each_command_reads_its_format_and_names_the_right_one_for_another(saved, tmp_path):
    for kind, path in saved.items():
        assert run(f"from-{kind}", path).stdout == qpmc_bridge.to_qpmc(path)
        assert run("equiv", path, saved["qasm"]).exit_code == 0
        bare = path.rename(tmp_path / "no extension")
        assert json.loads(run("check", bare, "--measure-all", "--json").stdout)["outcomes"] == {"1": 1}
        bare.rename(path)
        for other in saved.keys() - {kind}:
            result = run(f"from-{other}", path)
            assert (result.exit_code, result.stdout) == (2, "")
            assert f"use `qpmc-bridge from-{kind}`" in result.stderr


def test_standard_input_and_python_dash_m():
    done = bridge("from-qasm", "-", input=GHZ.read_text())
    assert done.stdout == qpmc_bridge.to_qpmc(GHZ).replace("ghz.qasm", "<stdin>")


def test_version_and_help():
    assert run("--version").stdout == f"qpmc-bridge {qpmc_bridge.__version__}\n"
    for command in ([], *([name] for name in app.commands)):
        assert "Examples:" in run(*command, "--help").stdout


def test_outcomes_as_bars():
    assert run("check", GHZ).stdout.splitlines()[1:4] == [
        "  000  0.5             " + "█" * 30,
        "  111  0.5             " + "█" * 30,
        "ends with probability 1",
    ]


def test_the_json_report():
    result = run(
        "check",
        GHZ,
        "--json",
        "-p",
        "Q>=1 [F c = 7]",
        "-p",
        "P=? [F done]",
        "--props",
        GHZ.with_suffix(".props"),
    )
    report = json.loads(result.stdout)
    assert result.exit_code == 1
    assert report["bits"] == ["c[2]", "c[1]", "c[0]"]
    assert report["outcomes"] == pytest.approx({"000": 0.5, "111": 0.5})
    failed, value, *others = report["properties"]
    assert (failed["holds"], failed["counterexample"]["input"]) == (False, "|000>")
    assert failed["counterexample"]["run"]["steps"][-1] == {
        "line": 8,
        "operation": "measure q -> c",
        "measured": "c[2] = 0",
    }
    assert value["value"] == report["termination"] == pytest.approx(1)
    assert [(other["name"], other["holds"]) for other in others] == [("all agree", True), ("fair", True)]


def test_a_flag_overrides_the_properties_files_option():
    grover = "check", EXAMPLES / "grover.quip", "--props", EXAMPLES / "grover.props"
    assert run(*grover).exit_code == 0
    assert run(*grover, "--input", "000").exit_code == 1


def test_a_dirty_ancilla_fails_with_its_line(tmp_path):
    path = tmp_path / "dirty.quip"
    path.write_text(DIRTY)
    assert run("check", path).exit_code == 0
    for flags, probability in ((["--input", "+"], "0.5"), (["--for-all", "all"], "1")):
        result = run("check", path, *flags)
        assert result.exit_code == 1
        assert f"dirty.quip:4:1: assertion FAILS with probability {probability}," in result.stdout
    [entry] = json.loads(run("check", path, "--input", "1", "--json").stdout)["assertions"]
    assert (entry["line"], entry["probability"]) == (4, 1)
    run("from-quipper", path, "-o", tmp_path / "dirty.prism")
    assert run("check", tmp_path / "dirty.prism").exit_code == 1
    assert (
        run("check", tmp_path / "dirty.prism", "--input", "0", "-p", "Q<=0 [F assertion_failed]").exit_code
        == 0
    )
    with pytest.warns(qpmc_bridge.BridgeWarning, match="probability 0.5 the run stops"):
        assert qpmc_bridge.outcomes(DIRTY, input="+", measure_all=True).termination == pytest.approx(0.5)


def test_equiv_fails_with_a_counterexample():
    result = run("equiv", TELEPORT, EXAMPLES / "teleport_broken.qasm", "--ancillas", "q[1],q[2]", "--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["counterexample"]["input"] == "|00+>"


def test_parameters_and_warnings(tmp_path):
    path = tmp_path / "turn.qasm"
    path.write_text(qasm("input float t; qubit q; rx(t) q;\nrz(3 / 5) q;"))
    assert "--param t=VALUE" in run("from-qasm", path).stderr
    result = run("check", path, "--param", "t=pi", "--measure-all", "--json")
    assert json.loads(result.stdout)["outcomes"] == {"1": 1}
    assert result.stderr.startswith(f"{path}:3:")
    assert ": warning: " in result.stderr


@pytest.mark.parametrize(
    ("stage", "line"),
    [
        ("dag", "6: if c[1]                               (after 1, 5)"),
        ("nf", "  U1 = (h q[1]) x I^2"),
        ("snf", "  <3, [U1, U2, U3, U4], 2>"),
        ("qmc", "  6 if c[1] -> 7 (x q[2])"),
    ],
)
def test_show_prints_each_stage(stage, line):
    assert line in run("show", TELEPORT, "--stage", stage).stdout.splitlines()


def test_a_failure_leaves_the_old_output_and_no_other_file(tmp_path):
    (tmp_path / "bad.qasm").write_text(qasm("qubit q;\nfoo q;"))
    (tmp_path / "out").write_text("old")
    result = run("from-qasm", tmp_path / "bad.qasm", "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert result.stderr.startswith(f"{tmp_path / 'bad.qasm'}:3:1: ")
    assert run("from-qasm", GHZ, "-o", tmp_path / "out", "--props", tmp_path / "missing/p").exit_code == 2
    assert run("from-qasm", tmp_path / "out", "-o", tmp_path / "out").exit_code == 2
    assert (tmp_path / "out").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.qasm", "out"]


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_while_writing_leaves_no_partial_file(tmp_path, monkeypatch, fault):
    def fail(_):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    result = run("from-qasm", GHZ, "-o", tmp_path / "out")
    assert result.exit_code == (2 if isinstance(fault, OSError) else 130)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no such device")  # noqa: PTH110
def test_a_full_standard_output():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = bridge("from-qasm", GHZ, capture_output=False, stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (
        2,
        "qpmc-bridge: cannot write to standard output: no space left on device\n",
    )


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    done = bridge("from-qasm", GHZ, capture_output=False, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


def test_long_work_shows_progress_on_a_terminal_and_ctrl_c_stops_it(tmp_path):
    path = tmp_path / "long.qasm"
    path.write_text(qasm("qubit q; bit c; uint n; while (n < 150000) { h q; c = measure q; n += 1; }"))
    ours, theirs = pty.openpty()
    words = [sys.executable, "-m", "qpmc_bridge", "check", path, "--limit", "states=1000000"]
    listen = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(
        words, stderr=theirs, env={"TERM": "xterm", "LANG": "C.UTF-8"}, preexec_fn=listen
    ) as process:
        os.close(theirs)
        shown = b""
        while b"finding the outcomes" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert process.returncode == 130
    assert b"Traceback" not in shown
