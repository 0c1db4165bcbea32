"""QPMC text as a QMC, and QCTL formulas."""
