"""The search: problem -> tracing, predictor -> compiled_loop -> descent -> objective."""
