"""Runs an installed QPMC, and reads what it prints."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.files import reason

VARIABLE = "QPMC"

_OPTIONS = {
    "--model-input-files": "model.prism",
    "--property-input-files": "model.props",
    "--model-input-type": "prism-qmc",
    "--property-input-type": "imdp",  # the name of its QCTL reader
    "--value-floating-point-output-format": "%.15f",
    "--graphsolver-iterative-tolerance": "1.0E-13",
}
_REAL = r"-?\d+[.,]\d+"  # Java prints numbers in the user's locale
_ENTRY = rf"({_REAL})(?:\+({_REAL})i)?"

Answer = bool | complex | Matrix  # for Q=?, a number is that multiple of the identity


def command(named: str | os.PathLike[str] | None) -> list[str]:
    """A jar, a program, or a command line. No shell is involved."""
    given = os.fspath(named or os.environ.get(VARIABLE, ""))
    if not given.strip():
        raise BridgeError(
            f"name QPMC's jar or command with --qpmc, or in the environment variable {VARIABLE}"
        )
    try:
        words = [given] if Path(given).is_file() else shlex.split(given, posix=sys.platform != "win32")
    except (ValueError, OSError) as error:
        raise BridgeError(f"cannot read the QPMC command: {reason(error)}") from None
    if words[0].lower().endswith(".jar"):
        if not Path(words[0]).is_file():
            raise BridgeError(f"there is no QPMC jar at '{words[0]}'")
        words = ["java", "-jar", *words]
    # It runs in a scratch folder, where relative paths would not resolve.
    words = [str(Path(word).absolute()) if Path(word).is_file() else word for word in words]
    if not shutil.which(words[0]):
        raise BridgeError(f"cannot start QPMC: '{words[0]}' is not an executable program")
    return words


def run(words: list[str], model: str, queries: list[str], timeout: float) -> str:
    """Its standard output, if it ends normally in time."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.prism").write_text(model, "utf-8")
        Path(folder, "model.props").write_text("".join(f"{query};\n" for query in queries), "utf-8")
        arguments = [*words, "check", *(word for option in _OPTIONS.items() for word in option)]
        try:
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                errors="replace",
                start_new_session=True,
            )
        except OSError as error:
            raise BridgeError(f"cannot start QPMC: {reason(error)}") from None
        with process:
            try:
                output, complaints = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                raise BridgeError(
                    f"QPMC gave no answer in {timeout:g} seconds; raise --timeout, or use the built-in engine"
                ) from None
            finally:
                if process.returncode is None:
                    _stop(process)
    if process.returncode and "StringIndexOutOfBounds" in complaints + output:
        raise BridgeError(
            "QPMC's parser crashed, as it does on an expression of over 4,096 characters, such as a large "
            "matrix or a condition on wide integers; use the built-in engine"
        )
    if process.returncode:
        lines = (complaints.strip() or output.strip()).splitlines()
        raise BridgeError(f"QPMC failed with exit status {process.returncode}: {' '.join(lines[:2])[:300]}")
    return output


def _stop(process: "subprocess.Popen[str]") -> None:
    if sys.platform == "win32":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGKILL)  # a wrapper script's Java too


def answers(output: str, queries: list[str]) -> list[Answer]:
    """QPMC prints a type error in place of a result and exits 0, so anything but a result is an error."""
    _, finished, results = output.partition("Finished model checking")
    if not finished:
        last = output.strip().splitlines()[-1:] or ["no output"]
        raise BridgeError(f"QPMC stopped before it had a result: {last[0][:300]}")
    found = []
    for query in reversed(queries):
        results, marker, text = results.rpartition(f"\n{query}:")
        if not marker:
            raise BridgeError(f"QPMC printed no result for {query}")
        found.append(_answer(text.strip(), query))
    return found[::-1]


def _answer(text: str, query: str) -> Answer:
    if text in ("true", "false"):
        return text == "true"
    body = re.sub(r"^(sop\()?(matrix-unspec-dim\()?|\)+$", "", text)
    rows = [[_entry(word) for word in line.split()] for line in body.strip().splitlines()]
    if not rows or any(len(row) != len(rows) or None in row for row in rows):
        raise BridgeError(f"QPMC could not answer {query}: {' '.join(text.split())[:300]}")
    matrix = np.array(rows, complex)
    return complex(matrix[0, 0]) if len(rows) == 1 else matrix


def _entry(word: str) -> complex | None:
    match = re.fullmatch(_ENTRY, word)
    if not match:
        return None
    real, imaginary = (float(part.replace(",", ".")) for part in match.groups("0"))
    return complex(real, imaginary)
