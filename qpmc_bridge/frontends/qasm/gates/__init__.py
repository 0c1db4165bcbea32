"""Defining gates, and turning their calls into nodes of the DAG."""
