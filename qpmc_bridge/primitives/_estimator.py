"""Exact expectation values behind Qiskit's EstimatorV2 interface."""

import copy
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from qpmc_bridge.primitives import _running


class Estimator(BaseEstimatorV2):  # type: ignore[misc]
    """An EstimatorV2 whose values are exact, also for wide, noisy and dynamic circuits.

    As in Qiskit, an observable is on the circuit's own qubits, so for a transpiled circuit it needs `apply_layout`.
    Each value is the mean in the final state, over the results of any measurements.

    Args:
        noise: An Aer `NoiseModel`.
        default_precision: It is taken as Qiskit's estimators take it, and changes no value.
        seed: The same.

    >>> from qiskit import QuantumCircuit
    >>> bell = QuantumCircuit(2)
    >>> _ = bell.h(0), bell.cx(0, 1)
    >>> Estimator().run([(bell, ["XX", "YY"])]).result()[0].data.evs.round(9).tolist()
    [1.0, -1.0]
    """

    default_precision = 0.0

    def __init__(self, noise: object = None, *, default_precision: float = 0.0, seed: object = None) -> None:
        self.noise, self.default_precision, self.seed = noise, default_precision, seed

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> _running.FinishedJob:
        """Answers every pub, and returns a job that is done.

        Args:
            pubs: Each is a circuit, observables, and optionally parameter values and a precision.
            precision: It is recorded in the metadata, and adds no noise: an exact value meets every precision.

        Raises:
            BridgeError: If a circuit cannot be read, or no method can compute a value.
        """
        precision = self.default_precision if precision is None else precision
        coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        return _running.job(coerced, self._answer, "finding the expectation values")

    def _answer(self, pub: EstimatorPub) -> PubResult:
        circuit = copy.copy(pub.circuit)
        circuit._layout = None  # with it, the circuit would be read on the qubits of its original
        values = pub.parameter_values
        rows = np.arange(values.size).reshape(values.shape)
        wanted = defaultdict(list)  # for each row of values, where it goes in the result
        for index, row in np.ndenumerate(np.broadcast_to(rows, pub.shape)):
            wanted[row].append(index)
        observables = np.broadcast_to(np.asarray(pub.observables), pub.shape)
        means = np.zeros(pub.shape)
        for at, program in _running.programs(circuit, values, self.noise):
            for index in wanted[rows[at]]:
                means[index] = program.expectation(observables[index]).value
        return PubResult(
            DataBin(evs=means, stds=np.zeros(pub.shape), shape=pub.shape),
            metadata={"target_precision": pub.precision, "circuit_metadata": circuit.metadata},
        )
