"""The posterior of a pooled model: a nested Laplace approximation, corrected, or NUTS."""
