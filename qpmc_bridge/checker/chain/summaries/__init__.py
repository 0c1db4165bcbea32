"""Rewrites a chain so that each loop with no fixed number of rounds is a few steps, which every method can take."""
