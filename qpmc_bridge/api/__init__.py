"""Joins the stages into the functions that users call. Translating does not import the checker."""
