"""Gets a front past gates that do not cancel one for one, by letting its pieces grow for a while."""

from collections import Counter
from typing import NamedTuple

from qpmc_bridge.checker.methods.miter import wide_gates
from qpmc_bridge.checker.methods.miter.circuits import Step
from qpmc_bridge.checker.methods.miter.fronts import MOST_LEGS, Front, Fronts, Move
from qpmc_bridge.checker.methods.miter.pieces import side_of

_USUAL_LEGS = 10  # that a detour may tangle, unless one gate alone has more
_MOST_FORCED = 8  # steps of one detour that make the pieces grow
_MOST_STARTS = 12  # that are tried when stuck


class Detour(NamedTuple):
    """The best stretch of a detour that did not come back."""

    score: float  # low where many steps are taken for little growth
    front: Front
    moves: list[Move]


def advance(fronts: Fronts, front: Front) -> list[Detour]:
    """Goes as far as it can without leaving the pieces larger. Returns the ways on that would."""
    fronts.sweep(front, fronts.circuits.legs)
    dead_ends: dict[tuple[object, ...], Detour | None] = {}
    while fronts.left:
        ready = dict.fromkeys(step for leg in fronts.circuits.legs if (step := fronts.ready_on(front, leg)))
        fronts.work.spend(len(fronts.circuits.legs), "it could not match the gates in time")
        before, failures = fronts.left, 0
        for step in sorted(ready, key=lambda step: -len(step.legs)):
            key = (step, *(front.pieces[leg] for leg in step.legs))
            if key in dead_ends or fronts.ready_on(front, step.legs[0]) is not step:
                continue
            mark = len(fronts.history)
            came_back, dead_ends[key] = _detour(fronts, front, step)
            if came_back:
                fronts.sweep(
                    front, [leg for _, move, _ in fronts.history[mark:] for p in move.new for leg in p.legs]
                )
            elif (failures := failures + 1) == _MOST_STARTS:
                break
        if fronts.left == before:
            if dead_ends and not failures:  # the steps round a dead end may have moved on since it was tried
                dead_ends.clear()
                continue
            break
    return [detour for detour in dead_ends.values() if detour]


def still_applies(fronts: Fronts, detour: Detour) -> bool:
    """Whether its pieces are as they were, and neither front has taken any of its steps since."""
    made = {piece for move in detour.moves for piece in move.new}
    needed = (piece for move in detour.moves for piece in move.old if piece not in made)
    wanted = Counter(leg for move in detour.moves for step in move.steps for leg in step.legs)
    first, second = fronts.first.position, fronts.second.position
    are_left = all(second[leg] - first[leg] + 1 >= count for leg, count in wanted.items())
    return are_left and all(detour.front.pieces[piece.legs[0]] is piece for piece in needed)


def _detour(fronts: Fronts, front: Front, first: Step) -> tuple[bool, Detour | None]:
    if len(first.legs) > 4 and (move := wide_gates.matched(fronts, front, first)):
        fronts.make(front, move)
        return True, None
    mark, cost, left = len(fronts.history), front.cost, fronts.left
    most_legs = min(max(_USUAL_LEGS, 2 * len(first.legs) + 2), MOST_LEGS)
    best = None
    move = fronts.move(front, [first], most_legs)
    for _ in range(_MOST_FORCED):
        if move is None:
            break
        fronts.make(front, move)
        fronts.sweep(front, [leg for piece in move.new for leg in piece.legs], only_tangled=True)
        if front.cost <= cost:
            return True, None
        moves = [made for _, made, _ in fronts.history[mark:]]
        score = (front.cost - cost) / (left - fronts.left) ** 2
        if best is None or score < best.score:
            best = Detour(score, front, moves)
        move = _next_forced(fronts, front, moves, most_legs)
    fronts.undo_to(mark)
    return False, best


def _next_forced(fronts: Fronts, front: Front, moves: list[Move], most_legs: int) -> Move | None:
    """A tangled leg can only come free through a further step on it. The circuit that is behind goes first."""
    tangled = dict.fromkeys(
        leg for move in moves for piece in move.new for leg in piece.legs if not front.pieces[leg].is_simple
    )
    ahead = moves[0].steps[0].side
    options = dict.fromkeys(step for leg in tangled if (step := fronts.towards(front, leg)))

    def size(step: Step) -> tuple[bool, int]:
        return side_of(step.legs[0]) == ahead, sum(
            len(piece.legs) for piece in {front.pieces[x] for x in step.legs}
        )

    return next(
        (move for step in sorted(options, key=size) if (move := fronts.move(front, [step], most_legs))), None
    )
