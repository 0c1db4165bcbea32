"""Turns a claim into a test: gates and measurements that a state passes, unchanged, if the claim is true of it."""
