"""Labelled results that need no sampling: data in, a DataFrame out."""

from bayes_le.deterministic.formula import rao_carey
from bayes_le.deterministic.gaps import decompose
from bayes_le.deterministic.stationary import stationarity_warning
from bayes_le.deterministic.tables import chiang, life_table

__all__ = ["chiang", "decompose", "life_table", "rao_carey", "stationarity_warning"]
