"""A stabilizer state whose signs are affine forms."""

from collections.abc import Iterable, Sequence

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.logic import Encoder
from qpmc_bridge.checker.algebra.pauli import Frame, Pauli, ones, times
from qpmc_bridge.checker.chain import recognition
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.summaries.chain import SummarisedChain
from qpmc_bridge.checker.chain.unrolling import Apply, Measure, Noise, Operation, Reset
from qpmc_bridge.checker.methods.stabilizer.forms import Form, Forms
from qpmc_bridge.checker.thresholds import ROUNDED_GATE
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import LimitError, Place

_TOO_LONG = "there are too many operations for this width"


class Tableau:
    """The state is U|v>, for a Clifford unitary U that all runs share, and a basis state v whose bits are forms.

    A Pauli gate P only flips the bits of v where U^+ P U has an X. So noise and corrections leave U alone. A free
    qubit starts as half of a Bell pair with its reference.
    """

    def __init__(self, inputs: Inputs, operations: Sequence[Operation], work: Work, spare: int = 0) -> None:
        """The last `spare` wires are left at 0 for the caller."""
        self.forms = Forms()
        self.account = Account(rounded=0)
        # A gate that is a Clifford gate but for rounding is that gate. Booking the rounding is only a margin, which
        # the scale of summarised loops would magnify without end.
        self._books_rounding = not isinstance(inputs.qmc, SummarisedChain)
        self.work = work
        self.width = len(inputs.qmc.qubits) + len(inputs.free) + spare
        self.noises: dict[int, tuple[Noise, list[int]]] = {}  # with their qubits, by their first variables
        self._results: dict[Variable, Form] = {}
        self.encoder = Encoder(self.forms, self._results)
        self._require_clifford(operations)
        self._frame = Frame(self.width)
        self._bits: list[Form] = [0] * self.width
        self._nonzero = 0  # a mask that covers the bits of v which are not constantly 0
        place = Place(inputs.qmc.name)
        for qubit, reference in zip(inputs.free, inputs.references, strict=True):
            self._gate(Unitary(gates.standard("h"), (reference,), (), place), 1)
            self._gate(Unitary(gates.standard("x"), (qubit,), ((reference, 1),), place), 1)
        for done, operation in enumerate(operations):
            work.place = operation.place
            guard = 1 if operation.guard is ex.TRUE else self.encoder.truth(operation.guard)
            self._run(operation, guard)
            if done % 1024 == 0:
                progress.report(done / len(operations))
        work.place = None

    def flip(self, local: Pauli, wires: Sequence[int], where: Form) -> None:
        if where:
            self._flip_bits(self._frame.pulled_back(local, wires).xs, where)

    def sign(self, local: Pauli, wires: Sequence[int]) -> Form | None:
        """Where a Hermitian Pauli operator has the value -1. None if it is random in every run."""
        image = self._frame.pulled_back(local, wires)
        return None if image.xs else self._sign_of(image)

    def stabilizers(self, wires: Sequence[int]) -> list[tuple[Pauli, Form]]:
        """Generators of the plain Pauli products on these wires that have a value in every run, with their signs."""
        pivots: dict[int, tuple[Pauli, Pauli]] = {}
        found = []
        for local in (
            (Pauli(0, 1 << at) for at in range(len(wires))),
            (Pauli(1 << at, 0) for at in range(len(wires))),
        ):
            for outer in local:
                inner, steps = self._frame.pulled_back(outer, wires), 1
                while inner.xs.bit_length() in pivots:
                    other_outer, other_inner = pivots[inner.xs.bit_length()]
                    outer, inner, steps = times(outer, other_outer), times(inner, other_inner), steps + 1
                self.work.spend(steps * (1.5 + self.width / 2000), _TOO_LONG)
                if inner.xs:
                    pivots[inner.xs.bit_length()] = outer, inner
                else:
                    plain = outer.plain
                    found.append(
                        (plain, self._sign_of(times(inner, pauli.IDENTITY, plain.quarters - outer.quarters)))
                    )
        return found

    def _require_clifford(self, operations: Iterable[Operation]) -> None:
        for operation in operations:
            if isinstance(operation, Apply) and _clifford(operation.unitary) is None:
                raise LimitError("this is not a Clifford gate", operation.place)

    def _run(self, operation: Operation, guard: Form) -> None:
        match operation:
            case Apply():
                self._gate(operation.unitary, guard)
            case Measure():
                self._results[operation.result] = self._measured(operation.qubit, guard, operation.place)
            case Reset():
                result = self._measured(operation.qubit, guard, operation.place)
                self.flip(pauli.X, [operation.qubit], self.forms.both(guard, result))
            case Noise():
                self._noise(operation, guard)

    def _gate(self, unitary: Unitary, guard: Form) -> None:
        clifford, wires = _clifford(unitary), unitary.qubits[::-1]
        assert clifford
        self.work.spend(5, _TOO_LONG)
        if clifford.error > ROUNDED_GATE:
            self.account.moved += clifford.error
        elif self._books_rounding:
            self.account.rounded += clifford.error
        if guard == 1:
            frame = self._frame
            new_x = [(at, frame.pulled_back(image, wires)) for at, image in clifford.x_images.items()]
            new_z = [(at, frame.pulled_back(image, wires)) for at, image in clifford.z_images.items()]
            for at, image in new_x:
                frame.x_images[wires[at]] = image
            for at, image in new_z:
                frame.z_images[wires[at]] = image
        elif clifford.as_pauli:
            self.flip(clifford.as_pauli, wires, guard)
        elif guard:
            raise LimitError("this gate depends on a result, and is not a Pauli gate", unitary.place)

    def _measured(self, qubit: int, guard: Form, place: Place) -> Form:
        """If P = U^+ Z U is random, it anticommutes with some Z_n, and (1 + P Z_n) / sqrt(2) is a Clifford unitary
        that projects |v> onto the result v_n. For the other result, P goes first."""
        image = self._frame.z_images[qubit]
        if not guard:
            return 0
        if not image.xs:
            return self._sign_of(image)
        if guard != 1:
            raise LimitError("whether this qubit is measured depends on a result", place)
        pivot = image.xs.bit_length() - 1
        self.work.spend(self.width * (0.4 + self.width / 5000), _TOO_LONG)
        self._frame.turn(times(image, Pauli(0, 1 << pivot), 1), 1)
        self._flip_bits(image.xs, self.forms.coin() ^ self._bits[pivot])
        return self._bits[pivot]

    def _noise(self, noise: Noise, guard: Form) -> None:
        channel = recognition.pauli_channel(noise.ways)
        if channel is None:
            raise LimitError("this noise is not a mixture of Pauli gates", noise.place)
        self.account.blurred += channel.error
        width, start = len(channel.qubits), len(noise.results)
        weights = {way | x << start | z << start + width: p for (way, x, z), p in channel.weights.items()}
        occurring = 0
        for value in weights:
            occurring |= value
        if start + width:
            self.noises[self.forms.count] = noise, channel.qubits
        bits = self.forms.random(start + 2 * width, weights)
        bits = [bit if occurring >> at & 1 else 0 for at, bit in enumerate(bits)]
        self._results.update(zip(noise.results, bits, strict=False))
        for at, qubit in enumerate(channel.qubits):
            self.flip(pauli.X, [qubit], self.forms.both(guard, bits[start + at]))
            self.flip(pauli.Z, [qubit], self.forms.both(guard, bits[start + width + at]))

    def _flip_bits(self, mask: int, where: Form) -> None:
        self.work.spend(5 + mask.bit_count() / 2, _TOO_LONG)
        for at in ones(mask):
            self._bits[at] ^= where
        self._nonzero |= mask

    def _sign_of(self, image: Pauli) -> Form:
        """Of plus or minus a product of Z."""
        form, mask = image.quarters >> 1, image.zs & self._nonzero
        self.work.spend(2 + mask.bit_count() / 2, _TOO_LONG)
        for at in ones(mask):
            form ^= self._bits[at]
        return form


def _clifford(unitary: Unitary) -> recognition.Clifford | None:
    return recognition.clifford(unitary.gate, tuple([value for _, value in unitary.controls]))
