"""Circuits that permute basis states, on all inputs at once."""
