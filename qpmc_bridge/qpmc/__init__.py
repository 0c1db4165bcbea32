"""The QPMC language: writing models, reading models and formulas, and running an installed QPMC."""
