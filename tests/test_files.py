"""Files as people save them give the same result."""

import codecs

import pytest

import qpmc_bridge
from qpmc_bridge import BridgeError
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import entries
from tests.support import EXAMPLES, qasm

VARIANTS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "cp850": lambda text: text.replace("…", "à").encode("cp850"),
    "mac roman": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(", ", ",\t").replace("\n", "\n\t").encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "no-break spaces": lambda text: text.replace(", ", ",\u00a0").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
}
REMARK = " café, Müller… Åü\n"
PROGRAMS = {
    "qasm": "//" + REMARK + (EXAMPLES / "teleport.qasm").read_text(),
    "quip": "#" + REMARK + (EXAMPLES / "deutsch.quip").read_text(),
    "prism": "//" + REMARK + qpmc_bridge.to_qpmc(EXAMPLES / "teleport.qasm"),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", PROGRAMS)
def test_programs(tmp_path, kind, variant):
    state, expected = (
        ("01", {"1": 1}) if kind == "quip" else (None, dict.fromkeys(["00", "01", "10", "11"], 0.25))
    )
    for name in (f"my circuit.{kind.upper()}", "circuit"):
        (tmp_path / name).write_bytes(VARIANTS[variant](PROGRAMS[kind]))
        assert dict(qpmc_bridge.outcomes(tmp_path / name, input=state)) == pytest.approx(expected)


@pytest.mark.parametrize("variant", VARIANTS)
def test_properties(variant):
    source = Source.of(
        VARIANTS[variant](f"//{REMARK}//@ for-all a, b\nQ>=1 [F done]\nqprob(Q=? [F c], M0)\n")
    )
    found = [(entry.place.line, entry.formula) for entry in entries.entries(source)]
    assert found == [(3, "Q>=1 [F done]"), (4, "qprob(Q=? [F c], M0)")]
    assert entries.options(source)["for_all"].split() == ["a,", "b"]


def test_greek_letters_and_no_version_line():
    program = 'include "stdgates.inc"; qubit ψ; bit résultat; rx(π) ψ; résultat = measure ψ;'
    assert qpmc_bridge.check(program, "Q>=1 [F done & résultat]")
    assert qpmc_bridge.outcomes(qpmc_bridge.to_qpmc(program)) == {"1": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("OPENQASM 3;\ninclude “stdgates.inc”;".encode(), "2:9: “ is a typographic quote"),
        ("Inputs: 0:Qbit\nQGate[“H”](0)\nOutputs: 0:Qbit".encode("cp1252"), "2:7: “ is a typographic quote"),
        (qasm("qubit q; rx(−1) q;").encode(), "typographic dash"),
        (b"OPENQASM 2.0;\nqreg q[1];\nh q;", "qelib1.inc"),
        (b"OPENQASM 3;\n\0\0", "2:1: this is not a text file"),
        (codecs.BOM_UTF16_LE + b"a", "damaged"),
        (b"\x1f\x8b\x08", "gzip"),
    ],
)
def test_an_ambiguous_file_has_its_cause_named(content, message):
    with pytest.raises(BridgeError, match=message):
        qpmc_bridge.load(content)
