"""Exact assertions about quantum programs, for any source that `qpmc_bridge.load` takes."""

from qpmc_bridge.testing._claims import assert_claims
from qpmc_bridge.testing._comparisons import assert_equivalent, assert_implements
from qpmc_bridge.testing._distributions import assert_counts, assert_outcomes
from qpmc_bridge.testing._formulas import assert_holds, assert_terminates, assert_tolerates
from qpmc_bridge.testing._functions import assert_computes

__all__ = [
    "assert_claims",
    "assert_computes",
    "assert_counts",
    "assert_equivalent",
    "assert_holds",
    "assert_implements",
    "assert_outcomes",
    "assert_terminates",
    "assert_tolerates",
]
