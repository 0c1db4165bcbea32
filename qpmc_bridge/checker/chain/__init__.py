"""A QMC prepared for a goal. Nothing here knows how a quantum state is held."""
