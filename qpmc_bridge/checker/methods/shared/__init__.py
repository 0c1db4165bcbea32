"""Mathematics that several methods need."""
