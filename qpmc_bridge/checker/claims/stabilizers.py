"""Clifford gates that turn each of some commuting Pauli products into Z on a qubit of its own."""

import itertools
import re
from collections.abc import Sequence

from qpmc_bridge.checker.algebra.pauli import ones
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.errors import BridgeError, Place, listed

_PRODUCT = re.compile(r"([-+]?)([IXYZ_]+)")


class Diagonalising:
    """After `gates`, all the products are 1 just if all the `measured` qubits are 0. Qubit n is letter n.

    The products are held by qubit: bit k of `_xs[n]` and of `_zs[n]` say what product k has on qubit n.
    """

    def __init__(self, texts: Sequence[str], width: int) -> None:
        self.gates: list[Unitary] = []
        self.measured: list[int] = []
        self._texts = texts
        self._xs, self._zs, self._negative = [0] * width, [0] * width, 0
        self._earlier = [0] * len(texts)  # for each product, the results by which it was multiplied
        weights = [self._read(number, text) for number, text in enumerate(texts)]
        for number in sorted(range(len(texts)), key=weights.__getitem__):
            self._reduce(number)

    def broken_by(self, bits: Sequence[int]) -> list[str]:
        """The products that are -1, for these results of the measured qubits."""
        seen = sum(bit << at for at, bit in enumerate(bits))
        return [
            text
            for text, parts in zip(self._texts, self._earlier, strict=True)
            if (parts & seen).bit_count() % 2
        ]

    def _read(self, number: int, text: str) -> int:
        """Returns on how many qubits it acts."""
        found = _PRODUCT.fullmatch(text)
        if not found:
            raise BridgeError(
                f"'{text[:40]}' is no stabilizer; give a sign and one of I X Y Z for each qubit, as in -XZ"
            )
        if len(found[2]) != len(self._xs):
            raise BridgeError(
                f"the stabilizer {text[:40]} has {len(found[2])} qubits, but the claim has {len(self._xs)}"
            )
        self._negative |= (found[1] == "-") << number
        for qubit, letter in enumerate(found[2]):
            if letter not in "I_":
                self._xs[qubit] |= (letter != "Z") << number
                self._zs[qubit] |= (letter != "X") << number
        return sum(map(found[2].count, "XYZ"))

    def _reduce(self, number: int) -> None:
        xs, zs, mask = self._xs, self._zs, 1 << number
        support = [qubit for qubit in range(len(xs)) if (xs[qubit] | zs[qubit]) & mask]
        if not support:
            if self._negative & mask:
                raise BridgeError(
                    f"no state has all these stabilizers, since they make {self._name(number)} -1"
                )
            return
        for qubit in support:
            if xs[qubit] & zs[qubit] & mask:
                self._s(qubit)
            if xs[qubit] & mask:
                self._h(qubit)
        # The qubit that the fewest other products have keeps those short.
        pivot = min(support, key=lambda qubit: (xs[qubit] | zs[qubit]).bit_count())
        for side in ([q for q in support if q <= pivot], [q for q in reversed(support) if q >= pivot]):
            for control, target in itertools.pairwise(side):
                self._cx(control, target)
        if xs[pivot]:
            pair = f"{self._name(number)} and {self._name(next(ones(xs[pivot])))}"
            raise BridgeError(f"no state has both the stabilizers {pair}, since they do not commute")
        if self._negative & mask:
            self._add("x", pivot)
            self._negative ^= zs[pivot]
        for other in ones(zs[pivot]):
            self._earlier[other] |= 1 << len(self.measured)
        zs[pivot] = 0
        self.measured.append(pivot)

    def _name(self, number: int) -> str:
        return listed(self._texts[number], 40, "")

    def _h(self, qubit: int) -> None:
        self._add("h", qubit)
        self._negative ^= self._xs[qubit] & self._zs[qubit]
        self._xs[qubit], self._zs[qubit] = self._zs[qubit], self._xs[qubit]

    def _s(self, qubit: int) -> None:
        self._add("s", qubit)
        self._negative ^= self._xs[qubit] & self._zs[qubit]
        self._zs[qubit] ^= self._xs[qubit]

    def _cx(self, control: int, target: int) -> None:
        xs, zs = self._xs, self._zs
        self._add("x", target, control)
        self._negative ^= xs[control] & zs[target] & ~(xs[target] ^ zs[control])
        xs[target] ^= xs[control]
        zs[control] ^= zs[target]

    def _add(self, name: str, qubit: int, *controls: int) -> None:
        self.gates.append(
            Unitary(gates.standard(name), (qubit,), tuple((at, 1) for at in controls), Place(""))
        )
