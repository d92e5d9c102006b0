"""Priors and measurement errors, as plain values that print, compare and serialise."""

from bayes_le.priors.measurement import Measurement
from bayes_le.priors.serialise import from_dict, to_dict
from bayes_le.priors.values import Between, Skewed, Unknown

__all__ = ["Between", "Measurement", "Skewed", "Unknown", "from_dict", "to_dict"]
