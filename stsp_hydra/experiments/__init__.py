"""The run schema, the pipeline, repeats, resume and MLflow."""
