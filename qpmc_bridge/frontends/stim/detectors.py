"""The registers `D` and `L`: parities of results, which are 0 in Stim's run without noise."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import stim

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import Place, listed, warn

_SHOTS = 128  # a random parity is 0 in all of them with probability 2^-128


class Detectors:
    """Each bit is set once: a detector where it stands, and an observable at the end, when it is whole."""

    def __init__(self, builder: Builder, circuit: stim.Circuit, sweep: Mapping[int, int]) -> None:
        self._builder, place = builder, Place(builder.name)
        widths = {"D": circuit.num_detectors, "L": circuit.num_observables}
        detectors, observables = (builder.register(name, n, place) if n else [] for name, n in widths.items())
        self._detectors, self._observables = iter(detectors), observables
        self._included: dict[int, tuple[list[Variable], Place]] = {}
        self._constants: dict[Variable, int] = {}
        self._random: dict[Variable, Place] = {}
        if bits := [*detectors, *observables]:
            limits.reserve(circuit.num_qubits**2, "Stim's run without noise", place)
            self._constants = dict(zip(bits, _constants(circuit, sweep), strict=True))
            self._random = {bits[at]: place for at in _random(circuit)}

    def detect(self, results: Sequence[Variable], place: Place) -> None:
        self._set(next(self._detectors), results, place)

    def include(self, observable: int, results: Sequence[Variable], place: Place) -> None:
        included, _ = self._included.get(observable, ([], place))
        included += results
        self._included[observable] = included, place

    def finish(self) -> None:
        for observable, (results, place) in sorted(self._included.items()):
            self._set(self._observables[observable], results, place)
        if names := [bit.name for bit in self._random]:
            cause = f"{listed(names)} can be 1 when nothing goes wrong, as the parity is random without noise"
            warn(f"{cause}; list results whose parity is certain", next(iter(self._random.values())))

    def _set(self, bit: Variable, results: Sequence[Variable], place: Place) -> None:
        terms = [result for result, count in Counter(results).items() if count % 2]
        self._builder.assign([(bit, ex.modulo(ex.add(*terms, self._constants[bit]), 2))], place)
        if bit in self._random:
            self._random[bit] = place


def _constants(circuit: stim.Circuit, sweep: Mapping[int, int]) -> list[int]:
    """What each detector and observable adds to its results. Stim reports just that if all results are 0."""
    zeros = np.zeros((1, circuit.num_measurements), bool)
    sweep_bits = np.zeros((1, circuit.num_sweep_bits), bool)
    sweep_bits[0, list(sweep)] = list(sweep.values())
    converter = circuit.compile_m2d_converter()
    (found,) = converter.convert(measurements=zeros, sweep_bits=sweep_bits, append_observables=True)
    return [int(bit) for bit in found]


def _random(circuit: stim.Circuit) -> list[int]:
    """Sampling is enough, since only a warning depends on it."""
    sampler = circuit.without_noise().compile_detector_sampler(seed=0)
    shots = np.asarray(sampler.sample(_SHOTS, append_observables=True))
    return [int(at) for at in np.flatnonzero(shots.any(axis=0))]
