"""Matrix product states, for circuits that entangle little within the light cone."""
