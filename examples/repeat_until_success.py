"""A repeat-until-success gate ends, and implements its unitary, however many tries it takes."""

from pathlib import Path

import numpy as np

from qpmc_bridge.testing import assert_implements, assert_terminates

PROGRAM = Path(__file__).with_suffix(".qasm")

assert_terminates(PROGRAM, for_all="all")
assert_implements(PROGRAM, np.diag([1 + 2j, 1 - 2j]) / np.sqrt(5), inputs="data")
print("ends with probability 1, and implements (I + 2iZ)/sqrt(5)")
