"""Life expectancy from age counts, births and infant deaths, where deaths by age are unknown."""

from bayes_le.models.census.model import Census

__all__ = ["Census"]
