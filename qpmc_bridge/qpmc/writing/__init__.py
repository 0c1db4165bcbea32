"""A QMC as QPMC text."""
