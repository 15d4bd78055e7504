"""A job's rules and decisions. Nothing here needs Prefect or MLflow."""
