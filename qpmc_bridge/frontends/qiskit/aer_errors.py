"""Which error an Aer `NoiseModel` has for an operation, on which of a device's qubits.

Aer shows its errors only in `to_dict`, which is slow on a device's model and leaves out the relaxation on
delays. So this module, and no other, reads the model's private attributes.
"""

from collections.abc import Iterator
from typing import Any

from qiskit.circuit import Delay
from qiskit_aer.noise import NoiseModel, RelaxationNoisePass

from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.failures import guarded


class Errors:
    """The model as it is now. Aer never changes an error, so adding to the model later changes nothing here."""

    def __init__(self, model: NoiseModel, place: Place) -> None:
        self._everywhere: dict[str, Any] = dict(model._default_quantum_errors)
        self._local = {name: dict(errors) for name, errors in model._local_quantum_errors.items()}
        self._readout_everywhere: Any = model._default_readout_error
        self._local_readout: dict[tuple[int, ...], Any] = dict(model._local_readout_errors)
        self._passes: list[Any] = list(model._custom_noise_passes)
        self._relaxations: dict[tuple[int, tuple[float, str]], list[Any]] = {}
        self.names = {*self._everywhere, *self._local}  # and labels
        self.local_names = set(self._local)
        self.has_readout = self._readout_everywhere is not None or bool(self._local_readout)
        self.has_relaxation = bool(self._passes)
        self.basis_gates = set(model.basis_gates)
        if None in self.names:
            raise BridgeError(
                "the noise model has an error for an instruction object with no label, which Aer cannot run; "
                "add the error under the instruction's name, such as 'x'",
                place,
            )
        for step in self._passes:
            if type(step) is not RelaxationNoisePass or step._ops != (Delay,):
                raise BridgeError(
                    f"the noise model has a {type(step).__name__} that is not a backend's relaxation on delays; "
                    "take it out of the model, and run it on the circuit with a PassManager",
                    place,
                )

    def quantum(self, name: str, qubits: tuple[int, ...]) -> Any:
        """An error for these very qubits, in this order, replaces the one for all qubits. None if there is neither."""
        return self._local.get(name, {}).get(qubits, self._everywhere.get(name))

    def readout(self, qubit: int) -> Any:
        return self._local_readout.get((qubit,), self._readout_everywhere)

    def relaxation(self, qubit: int, duration: tuple[float, str] | None, place: Place) -> list[Any]:
        """The errors of one delay, in order."""
        if not self._passes:
            return []
        if duration is None:
            cause = "the noise model relaxes a qubit during a delay, but the length of this one is not known"
            raise BridgeError(f"{cause}; give it as a constant with a unit, such as 100ns or 160dt", place)
        if (qubit, duration) not in self._relaxations:
            length, unit = duration
            advice = "check that the device has this qubit, and that the length is valid there"
            with guarded(place, f"Aer cannot work out the relaxation of qubit {qubit}", advice):
                delay = Delay(int(length) if length == int(length) else length, unit)
                # Each pass puts its error straight after the delay, ahead of those of earlier passes.
                errors = [step._func(delay, [qubit]) for step in reversed(self._passes)]
            self._relaxations[qubit, duration] = [error for error in errors if error is not None]
        return self._relaxations[qubit, duration]

    def joint(self) -> Iterator[str]:
        """The errors on several qubits at once that Aer never applies, as it measures and resets one at a time."""
        for name in ("measure", "reset"):
            for qubits in self._local.get(name, ()):
                if len(qubits) > 1:
                    yield f"error on {name} of qubits {list(qubits)}"
        for qubits in self._local_readout:
            if len(qubits) > 1:
                yield f"readout error of qubits {list(qubits)}"
