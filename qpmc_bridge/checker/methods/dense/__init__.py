"""The general method: arrays of amplitudes, for any chain that is narrow enough."""
