"""One population, from a model to a result."""
