"""Teleportation is proved for every input, and a broken one gives its counterexample."""

from pathlib import Path

import numpy as np

import qpmc_bridge
from qpmc_bridge.testing import assert_implements

HERE = Path(__file__).parent

assert_implements(HERE / "teleport.qasm", np.eye(2), inputs="q[0]", outputs="q[2]")

result = qpmc_bridge.equivalent(HERE / "teleport_broken.qasm", HERE / "teleport.qasm", ancillas="q[1], q[2]")
print(result)
assert result.counterexample.input == "|00+>"
