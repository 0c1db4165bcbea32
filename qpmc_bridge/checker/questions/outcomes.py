"""The exact distribution of a program's results."""

import functools
import heapq
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Failure
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain import goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.program import Exit, Program
from qpmc_bridge.checker.methods.dense import forward
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.preparation import prepared
from qpmc_bridge.checker.results import html
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import printable

LISTED = 1e-12  # outcomes that are less likely are rounding noise, or as good as


class _Table:
    """Probabilities by row and by the basis state of some qubits. Keys are built only when asked for.

    Digit d of a key is `digits[row, d]`, flipped by bit `shifts[d]` of the column where that is not -1.
    """

    def __init__(
        self, digits: NDArray[np.int8], shifts: list[int], probabilities: NDArray[np.float64]
    ) -> None:
        self.digits, self.shifts, self.probabilities = digits, shifts, probabilities
        self._fixed = [at for at, shift in enumerate(shifts) if shift < 0]

    @functools.cached_property
    def _rows(self) -> dict[bytes, int]:
        return {row.tobytes(): at for at, row in enumerate(self.digits[:, self._fixed])}

    def look_up(self, key: list[int]) -> float:
        row = self._rows.get(bytes(key[at] for at in self._fixed))
        if row is None:
            return 0.0
        bits = {
            (s, digit ^ flip)
            for s, digit, flip in zip(self.shifts, key, self.digits[row].tolist(), strict=True)
            if s >= 0
        }
        if len(bits) > len(dict(bits)):  # two results of one qubit disagree
            return 0.0
        return float(self.probabilities[row, sum(bit << shift for shift, bit in bits)])

    def keys(self, flat: cols.Index) -> NDArray[np.int8]:
        rows, columns = np.divmod(flat, self.probabilities.shape[1])
        digits = self.digits[rows]
        for at, shift in enumerate(self.shifts):
            if shift >= 0:
                digits[:, at] ^= (columns >> shift & 1).astype(np.int8)
        return digits


class Outcomes(Mapping[str, float]):
    """The probability of each outcome above 1e-12. Spaces in a key are optional when you look one up.

    `bits` names the digits of a key, and `termination` is the probability that the program ends.
    """

    def __init__(self, table: _Table, groups: list[list[str]], inputs: str) -> None:
        self._table = table
        self._groups = groups
        self.bits = [name for group in groups for name in group]
        self.inputs = inputs
        self.termination = min(float(table.probabilities.sum()), 1.0)

    @classmethod
    def of(
        cls, probabilities: dict[tuple[int, ...], float], groups: list[list[str]], inputs: str
    ) -> "Outcomes":
        digits = np.array(list(probabilities), np.int8)
        return cls(
            _Table(digits, [-1] * digits.shape[1], np.array([*probabilities.values()])[:, None]),
            groups,
            inputs,
        )

    def __getitem__(self, key: str) -> float:
        digits = key.replace(" ", "") if isinstance(key, str) else "?"
        if len(digits) == len(self.bits) and not digits.strip("01"):
            probability = self._table.look_up(list(map(int, digits)))
            if probability > LISTED:
                return min(probability, 1.0)
        raise KeyError(key)

    def __len__(self) -> int:
        return int(np.count_nonzero(self._table.probabilities > LISTED))

    def __iter__(self) -> Iterator[str]:
        return (key for key, _ in self._entries(np.flatnonzero(self._table.probabilities > LISTED)))

    def likeliest(self, count: int | None = None) -> dict[str, float]:
        """The first `count` outcomes, or all, by falling probability."""
        flat = self._table.probabilities.ravel()
        chosen = np.flatnonzero(flat > LISTED)
        if count is not None and count < len(chosen):
            chosen = chosen[np.argpartition(-flat[chosen], count)[:count]]
        limits.reserve(len(chosen) * (300 + 2 * len(self.bits)), f"listing {len(chosen):,} outcomes")
        entries = self._entries(chosen)
        return dict(heapq.nsmallest(len(chosen), entries, key=lambda entry: (-round(entry[1], 12), entry[0])))

    def _entries(self, flat: cols.Index) -> Iterator[tuple[str, float]]:
        gaps = np.cumsum([len(group) for group in self._groups[:-1]], dtype=int)
        for start in range(0, len(flat), 2**16):
            chunk = flat[start : start + 2**16]
            text = np.insert(self._table.keys(chunk) + ord("0"), gaps, ord(" "), axis=1)
            probabilities = np.minimum(self._table.probabilities.ravel()[chunk], 1).tolist()
            yield from zip((row.tobytes().decode() for row in text), probabilities, strict=True)

    def __repr__(self) -> str:
        shown = ", ".join(f"{key!r}: {p:.12g}" for key, p in self.likeliest(16).items())
        return f"{{{shown}{', ...' * (len(self) > 16)}}}"

    def _repr_html_(self) -> str:
        return html.bars(" ".join(self.bits), self.likeliest(32), len(self), self.termination, self.inputs)


class Ending(NamedTuple):
    outcomes: Outcomes
    failures: list[tuple[Failure, float]]  # each assertion that can fail, and how likely that is

    def complaints(self) -> list[str]:
        return [
            printable(
                f"{place}: assertion FAILS with probability {probability:.10g}, for {self.outcomes.inputs}: {cause}"
            )
            for (cause, place), probability in self.failures
            if probability > LISTED
        ]


def ending(inputs: Inputs, tolerance: float) -> Ending:
    """With free qubits, this is the average over their states."""
    qmc = inputs.qmc
    layout = qmc.key_layout()
    bits = [value for group in layout for _, value in group]
    program = Program(
        qmc, goal.the_end(qmc, frozenset(v for bit in bits for v in bit.variables) - {qmc.location})
    )
    if all(not bit.args for bit in bits):
        program.leave_last_measurements_unread()
    arrivals = forward.run(program, prepared(inputs), tolerance)
    tables = [
        _read_off(parts.pop(), stop, [ex.substitute(bit, {qmc.location: stop.location}) for bit in bits])
        for stop, parts in arrivals.accepted.items()
        for _ in range(len(parts))
    ]
    failures: dict[Failure, float] = {}
    for location, mass in sorted(arrivals.rejected.items()):
        if failure := qmc.failures.get(location):
            failures[failure] = failures.get(failure, 0) + mass
    names = [[name for name, _ in group] for group in layout]
    return Ending(Outcomes(_combined(tables, len(bits)), names, inputs.describe()), list(failures.items()))


def _read_off(part: Ensemble, stop: Exit, bits: list[Expr]) -> _Table:
    last: dict[Expr | None, tuple[int, int]] = {
        reading.bit: (reading.qubit, reading.flip) for reading in stop.unread
    }
    wanted = {last[bit][0] for bit in bits if bit in last}
    axes = [qubit for qubit in part.axes if qubit in wanted]
    idle = [qubit for qubit in part.idle if qubit in wanted]
    count = len(axes) + len(idle)
    limits.reserve(24 * len(part) << count, f"a table of the outcomes of {count} qubits")

    if part.mixed:
        weights = part.state[:, :: part.size + 1].real
    else:
        squares = part.state.view(float)
        squares *= squares
        weights = squares[:, ::2] + squares[:, 1::2]
    if len(axes) < len(part.axes):
        others = tuple(1 + at for at, qubit in enumerate(part.axes) if qubit not in wanted)
        weights = weights.reshape([len(part)] + [2] * len(part.axes)).sum(axis=others)
    if idle:
        marginals = [np.abs(part.idle[qubit]) ** 2 for qubit in idle]
        weights = _product([weights.ravel(), *marginals])

    shift = {qubit: at for at, qubit in enumerate(reversed(axes + idle))}
    digits = np.empty((len(part), len(bits)), np.int8)
    for at, bit in enumerate(bits):
        digits[:, at] = (
            part.columns.get(last[bit][0], 0) ^ last[bit][1]
            if bit in last
            else cols.evaluate(bit, part.columns)
        )
    return _Table(
        digits,
        [shift.get(last[bit][0], -1) if bit in last else -1 for bit in bits],
        weights.reshape(len(part), -1),
    )


def _product(factors: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    half = len(factors) // 2
    return (
        np.multiply.outer(_product(factors[:half]), _product(factors[half:])).ravel() if half else factors[0]
    )


def _combined(tables: list[_Table], width: int) -> _Table:
    """One table, in which no two entries have the same key."""
    if len(tables) == 1:
        digits, shifts, probabilities = tables[0].digits, tables[0].shifts, tables[0].probabilities
    else:
        entries = [(table, np.flatnonzero(table.probabilities)) for table in tables]
        limits.reserve(sum(len(flat) for _, flat in entries) * (48 + 3 * width), "a table of the outcomes")
        digits = np.concatenate(
            [np.zeros((0, width), np.int8), *(table.keys(flat) for table, flat in entries)]
        )
        probabilities = np.concatenate(
            [np.zeros(0), *(t.probabilities.ravel()[flat] for t, flat in entries)]
        )[:, None]
        shifts = [-1] * width
    if len(digits) > 1:
        order, starts = cols.groups(digits.T, len(digits))
        digits, probabilities = digits[order[starts]], np.add.reduceat(probabilities[order], starts)
    return _Table(digits, shifts, probabilities)
