"""What the assertions share."""

from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit.gates import TOLERANCE

# pytest and unittest leave the frames of this package's modules out of a traceback.
__tracebackhide__ = True
__unittest = True

defaults = {"tolerance": TOLERANCE}  # the pytest plugin's option changes this


def or_default(tolerance: float | None) -> float:
    return defaults["tolerance"] if tolerance is None else tolerance


def require(result: Result) -> None:
    if not result:
        raise AssertionError(str(result))
