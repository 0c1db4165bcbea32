"""Running an installed QPMC."""
