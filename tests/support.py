"""What several test files share."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="there is no ../shared beside this clone")
needs_qpmc = pytest.mark.skipif(
    not os.environ.get("QPMC"), reason="the variable QPMC names no installed QPMC"
)


def qasm(body):
    """The body starts on line 2."""
    return f'OPENQASM 3.0; include "stdgates.inc";\n{body}\n'


def bridge(*args, **options):
    """The command, in a process of its own."""
    words = [sys.executable, "-m", "qpmc_bridge", *map(str, args)]
    return subprocess.run(words, **{"capture_output": True, "encoding": "utf-8", "timeout": 120, **options})


def assert_same_distribution(found, expected, tolerance=1e-9):
    for key in {*found, *expected}:
        assert found.get(key, 0) == pytest.approx(expected.get(key, 0), abs=tolerance), key


def random_unitary(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def reference_judge():
    """An independent evaluator of QPMC text, which accepts only the spellings that QPMC gets right."""
    spec = importlib.util.spec_from_file_location("qpmc_reference", SHARED / "tools" / "qpmc_reference.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
