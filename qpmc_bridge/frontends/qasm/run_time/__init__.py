"""What only a real run can decide: the ranges of variables, splits into cases, and branches of the DAG."""
