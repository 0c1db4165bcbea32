"""Guesses which qubit of one program is which of the other. A guess counts for nothing until a method proves it."""
