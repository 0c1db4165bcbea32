"""Mathematics that knows no chain and no method: Paulis, Boolean functions, channels and blocks of gates."""
