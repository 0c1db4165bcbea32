"""Full-width operators as text: each gate declared once, and placed with kron."""

import numpy as np

from qpmc_bridge.backend.qmc import QMC, Factor, Operator
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import printable
from qpmc_bridge.qpmc.names import Names
from qpmc_bridge.qpmc.writing import literals

_LARGEST_ID = 10  # in qubits; wider identities are built from these, as 2^31 is no QPMC integer
_RAISE = Gate("raise", gates.RESET[1].matrix.T)
_SWAP = gates.standard("swap").matrix.tobytes()

_Parts = list[tuple[int, int, str]]  # the first wire, the number of wires and the text of each block


class Operators:
    """Wire 0 is the left operand of kron: the most significant qubit."""

    def __init__(self, qmc: QMC, names: Names) -> None:
        self.declarations: list[str] = []
        self._names = names
        self._width = len(qmc.qubits)
        self._wire = {qubit: wire for wire, qubit in enumerate(qmc.by_significance())}
        self._gates = {(gate.name, gate.matrix.tobytes()): gate.name for gate in gates.PROJECTORS}
        self._integer = {"M0", "M1"}
        self._counts: dict[str, int] = {}
        self._identities = {size: f"ID({1 << size})" for size in range(_LARGEST_ID + 1)}
        self._swaps: dict[tuple[int, int], str] = {}
        self._frames: dict[tuple[int, int], list[str]] = {}  # the text around a gate, by where it stands
        self._known: dict[Factor, str] = {}

    def text(self, operator: Operator) -> str:
        if len(operator) == 1:
            known = self._known.get(operator[0])
            return known or self._known.setdefault(operator[0], self._factor(operator[0]))
        terms = [f"kron({self._factor(factor)}, ID(1))" for factor in reversed(operator)]
        return " * ".join(terms) or self._identity(self._width)

    def _factor(self, factor: Factor) -> str:
        gate = factor.gate
        if len(factor.targets) == 1 and not factor.controls:
            return self._alone(self._gate(gate), self._wire[factor.targets[0]], 1)
        targets = [self._wire[qubit] for qubit in factor.targets]
        controls = {self._wire[qubit]: value for qubit, value in factor.controls}
        if not targets:  # a phase: it goes on a control's wire, or on any
            wire, value = controls.popitem() if controls else (0, None)
            matrix = np.diag([gate.matrix.item() if value in (bit, None) else 1 + 0j for bit in (0, 1)])
            gate, targets = Gate(gate.name, matrix, gate.parameters), [wire]
        if len(targets) == 1:
            return self._controlled(gate, targets[0], 1, controls)
        if not controls and gate.matrix.tobytes() == _SWAP:
            return self._swap(*targets)

        # kron can only place a gate on neighbouring wires, so swaps bring its targets together.
        start = min(targets[0], self._width - len(targets))
        swaps = []
        for at in range(len(targets)):
            a, b = targets[at], start + at
            if a != b:
                swaps.append(self._swap(a, b))
                moved = {a: b, b: a}
                targets = [moved.get(wire, wire) for wire in targets]
                controls = {moved.get(wire, wire): value for wire, value in controls.items()}
        core = self._controlled(gate, start, len(targets), controls)
        if swaps and controls:
            core = f"({core})"
        return " * ".join([*swaps, core, *reversed(swaps)])

    def _controlled(self, gate: Gate, start: int, size: int, controls: dict[int, int]) -> str:
        name = self._gate(gate)
        if not controls:
            return self._alone(name, start, size)
        firing = [(wire, 1, f"M{value}") for wire, value in controls.items()]
        if len(controls) == 1:
            idle = [(wire, 1, f"M{1 - value}") for wire, value in controls.items()]
            return f"{self._placed(idle)} + {self._placed([*firing, (start, size, name)])}"
        as_complex = f"kron({name}, ID(1))" if name in self._integer else name
        change = f"{as_complex} - {self._identity(size)}"
        return f"{self._identity(self._width)} + {self._placed([*firing, (start, size, change)])}"

    def _alone(self, name: str, start: int, size: int) -> str:
        if (start, size) not in self._frames:
            self._frames[start, size] = self._placed([(start, size, "@")]).split("@")
        return name.join(self._frames[start, size])

    def _placed(self, parts: _Parts) -> str:
        blocks, wire = [], 0
        for start, size, text in sorted(parts):
            if start > wire:
                blocks.append(self._identity(start - wire))
            blocks.append(text)
            wire = start + size
        if wire < self._width:
            blocks.append(self._identity(self._width - wire))
        return literals.kron(blocks)

    def _gate(self, gate: Gate) -> str:
        key = gate.name, gate.matrix.tobytes()
        name = self._gates.get(key)
        if name is None:
            text = literals.matrix(gate.matrix, "arithmetic" if len(gate.matrix) > 2 else "kron")
            wanted, note = gate.name, ""
            if gate.parameters:
                count = self._counts[wanted] = self._counts.get(wanted, 0) + 1
                wanted, note = f"{wanted}_{count}", f"  // {printable(str(gate))}"
            name = self._gates[key] = self._declare(wanted, text, note)
            if "i" not in text:
                self._integer.add(name)
        return name

    def _identity(self, size: int) -> str:
        if size not in self._identities:
            halves = [self._identity(size // 2), self._identity(size - size // 2)]
            self._identities[size] = self._declare(f"ID_{size}", literals.kron(halves))
        return self._identities[size]

    def _swap(self, one: int, other: int) -> str:
        a, b = sorted((one, other))
        if (a, b) not in self._swaps:
            lower, rise = self._gate(gates.RESET[1]), self._gate(_RAISE)
            pairs = [("M0", "M0"), (lower, rise), (rise, lower), ("M1", "M1")]
            terms = [self._placed([(a, 1, first), (b, 1, second)]) for first, second in pairs]
            self._swaps[a, b] = self._declare(f"swap_{a}_{b}", " + ".join(terms))
        return self._swaps[a, b]

    def _declare(self, wanted: str, text: str, note: str = "") -> str:
        name = self._names.fresh(wanted)
        self.declarations.append(f"const matrix {name} = {text};{note}")
        return name
