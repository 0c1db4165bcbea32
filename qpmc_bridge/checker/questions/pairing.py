"""Pairs up the inputs, the remaining qubits and the result bits of two programs."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qpmc_bridge.backend.qmc import QMC, Command, Factor, Transition
from qpmc_bridge.checker.chain.inputs import Inputs, Selection, items_of, select
from qpmc_bridge.checker.chain.side import Side
from qpmc_bridge.circuit import dense, gates, labels
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Qubit, Termination
from qpmc_bridge.errors import BridgeError, Place

Pairing = Selection | Mapping[Any, Any]


def sides(
    a: QMC, b: QMC, qubits: Pairing | None, bits: Pairing | None, ancillas: Selection
) -> tuple[Side, Side]:
    both = a, b
    zeros = _ancillas(a, b, ancillas)
    free = [
        [qubit for qubit in qmc.inputs if qubit not in zero] for qmc, zero in zip(both, zeros, strict=True)
    ]
    _require_as_many(
        both, free, "input qubits", "name the extra ones, which start at 0, with --ancillas or ancillas="
    )

    if qubits is None:
        outputs = _default_outputs(a, b, zeros)
    else:
        chosen = _paired(
            both, [[end.name for end in qmc.terminations] for qmc in both], qubits, "remaining qubit"
        )
        outputs = [[qmc.terminations[at] for at in ats] for qmc, ats in zip(both, chosen, strict=True)]
    _require_as_many(both, outputs, "remaining qubits", "name those that count with --qubits or qubits=")

    results = [[bit for group in qmc.results for bit in group] for qmc in both]
    names = [[name for name, _ in side] for side in results]
    if bits is not None or set(names[0]) == set(names[1]):
        chosen = _paired(
            both, names, {name: name for name in names[0]} if bits is None else bits, "result bit"
        )
        results = [[side[at] for at in ats] for side, ats in zip(results, chosen, strict=True)]
    _require_as_many(both, results, "result bits", "name those that count with --bits or bits=")

    step = -1 if a.order == "little" else 1  # kets and keys read as the first program's do
    first, second = (
        Side(Inputs(both[n], [], {"": 1}, free[n][::step]), outputs[n][::step], results[n][::step])
        for n in (0, 1)
    )
    return first, second


def acting(qmc: QMC, inputs: Selection | None, outputs: Selection | None) -> Side:
    """The program as a map between these qubits. Its other qubits start at 0, and its results do not count."""
    place = Place(qmc.name)
    names = [qmc.qubits[qubit].name for qubit in qmc.inputs]
    free = (
        qmc.inputs
        if inputs is None
        else [qmc.inputs[at] for at in select(names, inputs, "input qubit", place)]
    )
    ends = {end.qubit: end for end in qmc.terminations}
    if outputs is not None:
        kept = [
            qmc.terminations[at]
            for at in select([e.name for e in qmc.terminations], outputs, "remaining qubit", place)
        ]
    elif inputs is not None and free and set(free) <= set(ends):
        kept = [ends[qubit] for qubit in free]
    else:
        kept = list(qmc.terminations)
    step = -1 if qmc.order == "little" else 1
    return Side(Inputs(qmc, [], {"": 1}, free[::step]), kept[::step], [])


def applying(kraus: Sequence[Any]) -> Side:
    place = Place("the target")
    operators = gates.kraus("target", list(kraus), place)
    qubits = list(range(len(operators[0].matrix).bit_length() - 1))
    step = Transition(1, tuple((Factor(gate, tuple(qubits)),) for gate in operators))
    qmc = _bare_chain(len(qubits), step)
    return Side(Inputs(qmc, [], {"": 1}, qubits), list(qmc.terminations), [])


def preparing(state: str | gates.Matrix) -> Side:
    """A label, a sum of kets, a vector or a density matrix."""
    kept = None
    if not isinstance(state, str):
        if (
            len(state).bit_count() != 1
            or state.shape[1:] not in ((), state.shape[:1])
            or not np.isfinite(state).all()
        ):
            raise BridgeError(
                f"a state of shape {state.shape} is no state of whole qubits", Place("the target")
            )
        if state.ndim == 2:  # purified, with the second half left out of the outputs
            weights, vectors = np.linalg.eigh(state)
            if weights[0] < -gates.TOLERANCE or not np.allclose(state, state.conj().T):
                raise BridgeError(
                    "this matrix is not a density matrix; with no inputs it must be", Place("the target")
                )
            kept, state = len(state).bit_length() - 1, (vectors * np.sqrt(weights.clip(0))).ravel()
        if not abs(np.linalg.norm(state) - 1) < 1e-6:
            raise BridgeError("the state is not normalised", Place("the target"))
    ket = labels.parse(state) if isinstance(state, str) else labels.ket_of(state)
    qmc = _bare_chain(len(next(iter(ket))), Transition(1))
    return Side(Inputs(qmc, qmc.inputs, ket, []), list(qmc.terminations[:kept]), [])


def _bare_chain(width: int, step: Transition) -> QMC:
    place = Place("the target")
    commands = Command(0, ex.TRUE, (step,), place), Command(1, ex.TRUE, (Transition(1),), place)
    qubits = tuple(Qubit(str(at)) for at in range(width))
    ends = tuple(Termination(at, str(at)) for at in range(width))
    return QMC(place.source, "big", qubits, ex.Variable("s"), (), commands, {}, (), ends)


def _require_as_many(both: tuple[QMC, QMC], lists: Sequence[Sequence[Any]], what: str, advice: str) -> None:
    if len(lists[0]) != len(lists[1]):
        raise BridgeError(
            f"{both[0].name} has {len(lists[0])} {what}, but {both[1].name} has {len(lists[1])}; {advice}"
        )


def _in_either(both: tuple[QMC, QMC], names: list[list[str]], item: Any, what: str) -> list[list[int]]:
    """The item's positions on each side that knows it."""
    found, errors = [], []
    for qmc, known in zip(both, names, strict=True):
        try:
            found.append(select(known, [item], what, Place(qmc.name)))
        except BridgeError as error:
            found.append([])
            errors.append(error)
    if len(errors) == 2:
        raise errors[0]
    return found


def _paired(both: tuple[QMC, QMC], names: list[list[str]], wanted: Pairing, what: str) -> list[list[int]]:
    """A name that one side lacks means the same position there."""
    chosen: list[list[int]] = [[], []]
    for item in wanted.items() if isinstance(wanted, Mapping) else items_of(wanted):
        pair = (
            re.split("=", item, maxsplit=1)
            if isinstance(item, str)
            else item
            if isinstance(item, tuple)
            else [item]
        )
        if len(pair) == 1:
            first, second = _in_either(both, names, pair[0], what)
            pair = [[pair[0]] if first else second, [pair[0]] if second else first]
        else:
            pair = [[part] for part in pair]
        for n in (0, 1):
            chosen[n] += select(names[n], pair[n], what, Place(both[n].name))
    for qmc, known, positions in zip(both, names, chosen, strict=True):
        select(known, positions, what, Place(qmc.name))  # none may be named twice
    return chosen


def _ancillas(a: QMC, b: QMC, wanted: Selection) -> list[set[int]]:
    names = [[qmc.qubits[qubit].name for qubit in qmc.inputs] for qmc in (a, b)]
    zeros: list[set[int]] = [set(), set()]
    for item in items_of(wanted):
        first, second = _in_either((a, b), names, item, "input qubit")
        if len(a.inputs) == len(b.inputs):
            first, second = first or second, second or first
        zeros[0].update(a.inputs[at] for at in first)
        zeros[1].update(b.inputs[at] for at in second)
    return zeros


def _default_outputs(a: QMC, b: QMC, ancillas: list[set[int]]) -> list[list[Termination]]:
    """All that remain. Where one program has more, its ancillas and then its measured qubits do not count."""
    ends = [list(a.terminations), list(b.terminations)]
    n = int(len(ends[1]) > len(ends[0]))
    measured = _measured_last((a, b)[n])
    for extra in (set(), ancillas[n], measured, ancillas[n] | measured):
        kept = [end for end in ends[n] if end.qubit not in extra]
        if len(kept) == len(ends[1 - n]):
            ends[n] = kept
            break
    return ends


def _measured_last(qmc: QMC) -> set[int]:
    last: dict[int, bool] = {}
    for command in qmc.commands:
        factors = [f for transition in command.transitions for operator in transition.kraus for f in operator]
        last |= dict.fromkeys(dense.support(factors), all(f.gate in gates.PROJECTORS for f in factors))
    return {qubit for qubit, is_measurement in last.items() if is_measurement}
