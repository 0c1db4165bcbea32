"""Compares two circuits as Pauli rotations in a Clifford frame, which sees through global rewriting."""
