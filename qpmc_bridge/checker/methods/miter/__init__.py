"""Compares two circuits by cancelling their gates against each other, from both ends."""
