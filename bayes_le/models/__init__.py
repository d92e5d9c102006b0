"""The models. Each describes priors and errors; `build` gives PyMC's model, `fit` its posterior."""

from bayes_le.models.census import Census
from bayes_le.models.cohort import Cohort
from bayes_le.models.life_table import LifeTable
from bayes_le.models.rao_carey import RaoCarey

__all__ = ["Census", "Cohort", "LifeTable", "RaoCarey"]
