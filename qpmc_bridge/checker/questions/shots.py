"""Shots from the distribution of a program's results."""

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.requests import Requests, all_reasons
from qpmc_bridge.checker.results.outcomes import Digits
from qpmc_bridge.errors import BridgeError, LimitError


def drawn(inputs: Inputs, shots: int, rng: np.random.Generator, requests: Requests) -> Digits:
    """To within the tolerance, in total variation.

    The method is chosen before anything is drawn. Going on to another after an unlucky shot would bias the result.
    """
    tolerance, width = requests.tolerance, len(inputs.qmc.key_bits())
    limits.reserve(shots * width, f"{shots:,} shots")
    with progress.part(1 / 2):
        answered = requests.sampling(inputs, shots)
    found = answered.answer
    if 1 - found.termination.high > tolerance:
        lost = 1 - found.termination.value
        raise BridgeError(f"with probability {lost:.10g} a run does not end, and so gives no shot")
    if not found.distance <= tolerance:
        cause = (
            f"the shots could be {min(found.distance, 1):.1g} from the exact distribution in total variation, "
            f"which is more than the tolerance of {tolerance:g}"
        )
        raise LimitError("\n  ".join([cause, *all_reasons(answered, found.reasons)]))
    digits, done = np.empty((shots, width), np.int8), 0
    with progress.part(1):
        while done < shots:
            more = found.batch(rng)[: shots - done]
            digits[done : done + len(more)] = more
            done += len(more)
            progress.report(done / shots)
    return digits
