"""Exact assertions about quantum programs, for any source that `qpmc_bridge.load` takes."""

from qpmc_bridge.testing._assertions import (
    assert_equivalent,
    assert_holds,
    assert_implements,
    assert_outcomes,
    assert_terminates,
)

__all__ = ["assert_equivalent", "assert_holds", "assert_implements", "assert_outcomes", "assert_terminates"]
