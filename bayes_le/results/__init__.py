"""Fits and comparisons, their summaries, and their files."""
