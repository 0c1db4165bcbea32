"""Evaluates a QMC. It knows no circuit format."""
