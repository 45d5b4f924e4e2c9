"""The public functions. Each checks its arguments, runs the pipeline and returns a result."""
