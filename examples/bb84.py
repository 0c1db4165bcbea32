"""BB84 in Qiskit: an eavesdropper who measures and resends spoils a quarter of the key."""

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

import qpmc_bridge

photon, coin = QuantumRegister(1, "photon"), QuantumRegister(1, "coin")
names = "sent", "alice", "eve", "bob", "stolen", "received"
sent, alice, eve, bob, stolen, received = registers = [ClassicalRegister(1, name) for name in names]
circuit = QuantumCircuit(photon, coin, *registers)


def turn_to(basis):
    with circuit.if_test((basis, 1)):
        circuit.h(photon)


for choice in (sent, alice, eve, bob):
    circuit.reset(coin)
    circuit.h(coin)
    circuit.measure(coin, choice)
with circuit.if_test((sent, 1)):
    circuit.x(photon)
turn_to(alice)
turn_to(eve)
circuit.measure(photon, stolen)
turn_to(eve)
turn_to(bob)
circuit.measure(photon, received)

error_rate = "P=? [F done & alice = bob & sent != received] / P=? [F done & alice = bob]"
result = qpmc_bridge.check(circuit, error_rate)
print(result)
assert abs(result.value - 1 / 4) < 1e-9
