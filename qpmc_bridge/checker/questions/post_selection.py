"""Answers about the runs that meet a condition, from a chain in which only those runs end."""

from dataclasses import replace

from qpmc_bridge.checker import intervals
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.goal import the_end
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.selection import ending_with
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import Distribution
from qpmc_bridge.checker.questions import equivalence, judging
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.checker.results.outcomes import Table
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.errors import BridgeError, Place, located


def require_possible(chance: Interval, place: Place | None = None) -> None:
    if not chance.low > 0:
        cause = f"`given` never holds, or too rarely to tell: its probability is at most {chance.high:.1g}"
        raise BridgeError(cause, place)


def magnified(chance: Interval) -> str:
    return f"`given` has probability {chance.value:.3g}, and dividing by that magnifies every error"


def normalised(found: Distribution) -> Distribution:
    chance = Interval.around(found.termination, found.error).within(0, 1)
    require_possible(chance)
    table = joint = found.table
    if isinstance(joint, Table):
        table = Table(joint.digits, joint.shifts, joint.probabilities / chance.value)
    else:
        table = joint._replace(look_up=lambda key: intervals.ratio(joint.look_up(key), chance).within(0, 1))
    return Distribution(table, 1.0, [], 2 * found.error / chance.low, [*found.reasons, magnified(chance)])


def compare(side: ComparedProgram, target: ComparedProgram, claim: str, requests: Requests) -> Result:
    """Whether the condition has one probability p for all inputs, and the program then acts as the target.

    So it is compared with a target that ends with probability p. The selected runs are at most 1/p times as far apart.
    """
    zeros = Inputs(side.qmc, [], {"": 1}, [])
    end = the_end(side.qmc, frozenset())
    chance = requests.probability(end, zeros).answer.interval
    if chance.low > 0 and chance.error > requests.tolerance * chance.value / 2:
        chance = requests.probability(end, zeros, magnified=2 / chance.value).answer.interval
    if side.inputs.free and not chance.low > 0:
        cause = "`given` must be equally likely for every input, but from zeros it holds never, or too rarely to tell"
        raise BridgeError(cause, Place(side.qmc.name))
    require_possible(chance, Place(side.qmc.name))
    stricter = Requests(requests.tolerance * chance.value, requests.forced)
    result = equivalence.compare(
        side, ending_with(target, chance.value), claim, stricter, equivalence.no_advice
    )
    # The error of p is no fault of the program, but it adds to the distance.
    if not result.holds and result.interval and result.interval[0] - chance.error <= stricter.tolerance:
        known = f"the probability of `given` lies in {chance}"
        with located(Place(side.qmc.name)):
            raise judging.undecided(known, chance, requests.tolerance, [magnified(chance)])
    note = f"`given` has probability {chance.value:.6g} from zeros, and these distances are weighted by that"
    return replace(result, notes=[*result.notes, note])
