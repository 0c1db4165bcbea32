"""The stages of a translation, as text and as pictures."""
