"""Classical types, operators, storage and expressions, folded wherever their values are known."""
