"""The circuit DAG that every front end produces. It knows no framework."""
