"""The faults that are found, put into the circuit as certain errors, do in Stim what they are said to do."""

import pytest
import stim

from qpmc_bridge import fewest_faults


def replayed(circuit, faults):
    """For a circuit with no REPEAT."""
    replay = stim.Circuit()
    for index, instruction in enumerate(circuit):
        here = [fault for fault in faults if fault.place.line == index]
        if misread := [int(fault.place.operation.split()[-1]) for fault in here if not fault.paulis]:
            for target in instruction.targets_copy():
                replay.append(instruction.name, [target], int(target.value in misread))
            continue
        replay += circuit[index : index + 1].without_noise()
        for fault in here:
            for letter, qubit in zip(fault.paulis, fault.qubits, strict=True):
                replay.append(f"{letter}_ERROR", int(qubit.strip("q[]")), 1)
    return replay


def is_an_unseen_flip(circuit):
    detectors, observables = circuit.compile_detector_sampler(seed=0).sample(64, separate_observables=True)
    return observables.all() and not detectors.any()


def assert_each_fault_is_needed_for_an_unseen_flip(circuit, count):
    faults = fewest_faults(circuit, "D == 0 and L != 0").faults
    assert len(faults) == count
    assert is_an_unseen_flip(replayed(circuit, faults))
    for at in range(count):
        assert not is_an_unseen_flip(replayed(circuit, faults[:at] + faults[at + 1 :]))


@pytest.mark.parametrize(
    ("task", "distance", "count"),
    [
        ("surface_code:rotated_memory_z", 3, 3),
        ("surface_code:rotated_memory_x", 5, 5),
        ("color_code:memory_xyz", 5, 3),
    ],
)
def test_errors_after_gates(task, distance, count):
    circuit = stim.Circuit.generated(task, distance=distance, rounds=3, after_clifford_depolarization=0.001)
    assert_each_fault_is_needed_for_an_unseen_flip(circuit.flattened(), count)


def test_readout_errors():
    checks = "DETECTOR rec[-4] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    circuit = stim.Circuit(f"X_ERROR(0.1) 0\nM 0\nM(0.1) 3 1 2\n{checks}")
    assert_each_fault_is_needed_for_an_unseen_flip(circuit, 3)
