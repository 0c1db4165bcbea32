"""Shots from the exact distribution, behind Qiskit's SamplerV2 interface."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub

from qpmc_bridge import limits
from qpmc_bridge.errors import warn
from qpmc_bridge.primitives import _running


class Sampler(BaseSamplerV2):  # type: ignore[misc]
    """A SamplerV2 that draws from the exact distribution, also for wide, noisy and looping circuits.

    Args:
        noise: An Aer `NoiseModel`.
        seed: With an integer, each call of `run` starts from that seed. A NumPy `Generator` goes on from call to call.
        default_shots: For a call of `run` that gives none.

    >>> from qiskit import QuantumCircuit
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.x(0), circuit.measure_all()
    >>> Sampler().run([circuit], shots=10).result()[0].data.meas.get_counts()
    {'01': 10}
    """

    default_shots = 1024

    def __init__(
        self,
        noise: object = None,
        seed: int | np.random.Generator | None = None,
        *,
        default_shots: int = 1024,
    ) -> None:
        self.noise, self.seed, self.default_shots = noise, seed, default_shots

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> _running.FinishedJob:
        """Answers every pub, and returns a job that is done.

        Args:
            pubs: Each is a circuit, and optionally parameter values and a number of shots.
            shots: For the pubs that give none. The default is `default_shots`.

        Raises:
            BridgeError: If a circuit cannot be read or may not end, or no method can draw its shots exactly.
        """
        coerced = [SamplerPub.coerce(pub, self.default_shots if shots is None else shots) for pub in pubs]
        if not all(pub.circuit.cregs for pub in coerced):
            warn("a circuit has no classical register, so its result is empty; measure into one")
        rng = np.random.default_rng(self.seed)  # one for all pubs, so that their shots are independent
        return _running.job(coerced, lambda pub: self._answer(pub, rng), "drawing the shots")

    def _answer(self, pub: SamplerPub, rng: np.random.Generator) -> SamplerPubResult:
        circuit = pub.circuit
        limits.reserve(3 * pub.size * pub.shots * circuit.num_clbits, f"{pub.size * pub.shots:,} shots")
        bits = np.zeros((*pub.shape, pub.shots, circuit.num_clbits), bool)
        for index, program in _running.programs(circuit, pub.parameter_values, self.noise):
            # An outcome has the circuit's last bit first.
            bits[index] = program.samples(pub.shots, rng)[:, ::-1]
        registers = {
            register.name: BitArray.from_bool_array(
                bits[..., [circuit.find_bit(bit).index for bit in register]], order="little"
            )
            for register in circuit.cregs
        }
        return SamplerPubResult(
            DataBin(**registers, shape=pub.shape),
            metadata={"shots": pub.shots, "circuit_metadata": circuit.metadata},
        )
