"""Clifford circuits with measurement, feed-forward and Pauli noise, exactly and at any width."""
