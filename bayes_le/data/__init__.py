"""Populations, the readers that make them from files, and the shipped figures."""

from bayes_le.data.examples import example, example_path
from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.data.reader import read

__all__ = ["Population", "Populations", "example", "example_path", "read"]
