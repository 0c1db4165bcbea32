"""One adapter for each format. Each produces the DAG and nothing else."""
