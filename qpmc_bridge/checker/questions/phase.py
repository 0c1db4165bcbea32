"""Whether two programs that are equivalent also have the same global phase."""

import cmath
import math

from qpmc_bridge.checker.chain.size import has_symbols
from qpmc_bridge.checker.chain.unitaries import unitaries
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.questions.pairing import Sides
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.errors import LimitError


def difference(sides: Sides, distance: float, requests: Requests) -> Interval:
    """The angle by which the first is ahead: that of <B x, A x>, averaged over the inputs x.

    The overlaps of all inputs form a convex set within the unit circle. None is nearer to 0 than the cosine of
    asin(distance), so their angles differ by at most twice that, and one input tells of all.
    """
    if any(has_symbols(side.qmc) for side in sides):
        raise LimitError("no method follows the global phase through free parameters")
    overlap, _, _ = requests.overlap(unitaries(*sides))
    # Equivalent programs overlap by at least 1 - distance^2, unless a qubit that does not count is away from zero.
    least = 1 - overlap.error - distance**2 - min(requests.tolerance, 0.1)
    if abs(overlap.value) <= max(2 * overlap.error, least) or len(sides[0].outputs) < len(
        sides[0].inputs.free
    ):
        raise LimitError(
            "the global phase has no meaning here, since qubits that do not count do not end at zero for every input"
        )
    error = math.asin(overlap.error / abs(overlap.value))
    if overlap.is_of_one_input and sides[0].inputs.free:
        error += 2 * math.asin(min(distance, 1))
    return Interval.around(cmath.phase(overlap.value), error)


def size(angle: Interval) -> Interval:
    least = max(abs(angle.value) - angle.error, 0)
    return Interval(least, abs(angle.value), abs(angle.value) + angle.error)
