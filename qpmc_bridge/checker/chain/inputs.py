"""Which states a program starts in: a fixed state on some qubits, and every state of the free ones."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.thresholds import TYPED_STATE
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.dag import SharedName
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.circuit.labels import Ket
from qpmc_bridge.errors import BridgeError, Place, listed, located, suggest

Selection = str | int | Iterable[Any]


def items_of(wanted: Selection) -> list[Any]:
    """Text may list several items with commas, outside brackets."""
    if isinstance(wanted, str):
        return [item.strip() for item in re.findall(r"(?:\([^)]*\)|[^,])+", wanted)]
    return list(wanted) if isinstance(wanted, Iterable) else [wanted]


def _spellings(names: Sequence[str]) -> list[tuple[int, str]]:
    """Each name with its position. Where Qiskit's registers share qubits, each register comes in its own order."""
    found = list(enumerate(names))
    others = [(at, other) for at, name in found if isinstance(name, SharedName) for other in name.others]
    if not others:
        return found
    return sorted([*found, *others], key=lambda pair: (len(pair[1]), pair[1]))


def select(names: Sequence[str], wanted: Selection, what: str, place: Place) -> list[int]:
    """Positions in `names`, for names, whole registers, "all" and positions."""
    exact: dict[str, list[int]] = defaultdict(list)
    whole: dict[str, list[int]] = defaultdict(list)  # by register
    # By the spelling c_0 for c[0], which a register may have too.
    loose: dict[str, list[int]] = defaultdict(list)
    for at, spelling in _spellings(names):
        known = "".join(spelling.split())
        exact[known].append(at)
        for bracket in re.finditer(r"\[", known):
            whole[known[: bracket.start()]].append(at)
        if (plain := re.sub(r"\[(\d+)\]", r"_\1", known)) != known:
            loose[plain].append(at)
    chosen: dict[int, str] = {}  # with the name that chose it
    for item in items_of(wanted):
        # A Qiskit bit prints as <Qubit register=(2, "q"), index=0>.
        name = re.sub(
            r"""<\w+register=\(\d+,"(.*)"\),index=(\d+)>""",
            r"\1[\2]",
            "".join(str(getattr(item, "name", item)).split()),
        )
        found: Sequence[int] = []
        if name == "all":
            found = exact.get(name) or range(len(names))
        elif not isinstance(item, Integral):
            other = re.sub(r"\[(\d+)\]", r"_\1", name)
            found = next((by[key] for key in (name, other) for by in (exact, whole, loose) if key in by), [])
        if not found and name.isdecimal() and int(name[:18]) < len(names):
            found = [int(name)]
        if not found and name != "all":
            hint = suggest(name, names) or f"; it has {listed(names) or 'none'}"
            raise BridgeError(f"the program has no {what} '{item}'{hint}", place)
        for at in sorted(chosen.keys() & found):
            if chosen[at] == name or not isinstance(names[at], SharedName):  # registers may overlap
                raise BridgeError(f"{what} {names[at]} is named twice", place)
        chosen.update(dict.fromkeys(found, name))
    return list(chosen)


@dataclass(frozen=True)
class Inputs:
    """`ket` is the state of the `fixed` qubits, which it names in that order. Other qubits that are not free are 0.

    A free qubit is run as half of an entangled pair whose other half, its reference, is left alone. The
    references then hold the answer for every input at once.
    """

    qmc: QMC
    fixed: list[int]
    ket: Ket
    free: list[int]

    @classmethod
    def of(cls, qmc: QMC, state: Any = None, free: Selection = ()) -> "Inputs":
        place = Place(qmc.name)
        chosen = select([qmc.qubits[qubit].name for qubit in qmc.inputs], free, "input qubit", place)
        loose = qmc.by_significance([qmc.inputs[at] for at in sorted(chosen)])
        every = qmc.by_significance(qmc.inputs)
        is_free = set(loose)
        fixed = [qubit for qubit in every if qubit not in is_free]
        ket = _as_ket(state, qmc, place) if state is not None else {"0" * len(fixed): 1 + 0j}
        width = len(next(iter(ket)))
        if width == len(every) != len(fixed) and len(ket) == 1:
            ket = {"".join(c for c, q in zip(next(iter(ket)), every, strict=True) if q not in is_free): 1}
        elif width != len(fixed):
            shown = listed([qmc.qubits[qubit].name for qubit in fixed])
            raise BridgeError(f"the input has {width} qubits, but must have {len(fixed)}: {shown}", place)
        inputs = cls(qmc, fixed, ket, loose)
        if qmc.dimension and (
            (loose and fixed) or np.abs(inputs.vector(range(len(fixed)))[qmc.dimension :]).any()
        ):
            raise BridgeError(
                f"this model has {qmc.dimension} basis states; free all or name one of those", place
            )
        return inputs

    @property
    def references(self) -> list[int]:
        return [len(self.qmc.qubits) + at for at in range(len(self.free))]

    @property
    def dimension(self) -> int:
        """Of the space of free inputs."""
        return (self.free and self.qmc.dimension) or 1 << len(self.free)

    def freeing_only(self, qubits: Iterable[int]) -> "Inputs":
        """For a question that cannot depend on the other free qubits."""
        wanted = set(qubits)
        if self.qmc.dimension and not wanted.isdisjoint(self.free):
            return self
        return replace(self, free=[qubit for qubit in self.free if qubit in wanted])

    def with_free_in(self, ket: Ket) -> "Inputs":
        """The one input in which the free qubits are in this state."""
        every = self.qmc.by_significance(self.qmc.inputs)
        whole: Ket = {}
        for first, a in self.ket.items():
            for second, b in ket.items():
                chars = dict(zip(self.fixed + self.free, first + second, strict=True))
                whole["".join(chars.get(qubit, "0") for qubit in every)] = a * b
        return Inputs(self.qmc, every, whole, [])

    def vector(self, positions: Sequence[int]) -> Matrix:
        limits.reserve(48 << len(positions), "this input state")
        vector = labels.superposition(
            {"".join([label[at] for at in positions]): a for label, a in self.ket.items()}
        )
        length = np.linalg.norm(vector)
        if not length > TYPED_STATE:
            raise BridgeError("the input state has length 0", Place(self.qmc.name))
        return vector / length

    def describe(self) -> str:
        free, fixed = (
            listed([self.qmc.qubits[q].name for q in qubits]) for qubits in (self.free, self.fixed)
        )
        state = labels.spell(self.ket) if len(self.ket) <= 4 else "the given state"
        if not self.free:
            return f"input {state}" + f" on {fixed}" * bool(fixed)
        return (
            f"every state of {free}, with {fixed} in {state}"
            if fixed
            else f"every input (all states of {free})"
        )


def _as_ket(state: Any, qmc: QMC, place: Place) -> Ket:
    if isinstance(state, str):
        with located(place):
            return labels.parse(state)
    try:
        vector = np.asarray(state, complex)
    except (TypeError, ValueError):
        vector = np.zeros(0, complex)
    size = len(vector) if vector.ndim == 1 else 0
    if (size.bit_count() != 1 and size != qmc.dimension) or not np.isfinite(vector).all() or not vector.any():
        raise BridgeError("the input must be a label such as '01+', a sum of kets, or a state vector", place)
    vector = vector / np.abs(vector).max()
    return labels.ket_of(vector / np.linalg.norm(vector))
