"""The life table of many areas at once, which borrow level and shape from one another."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from bayes_le.demography import Columns
from bayes_le.demography.backend import Array
from bayes_le.models.pooled.cells import Cells
from bayes_le.models.pooled.errors import Errors
from bayes_le.models.pooled.panels import Panel
from bayes_le.models.pooled.terms import Terms, pooled_terms, youth
from bayes_le.priors.hazard import HAZARD_DEGREES_OF_FREEDOM, hazard_prior


class Scale(NamedTuple):
    """A log-normal prior on something that says how alike the rates are, and what it measures."""

    median: float
    log_sd: float
    meaning: str


SCALES = {
    "schedule": Scale(1.0, 0.5, "the shared schedule's distance from its prior; 1 is usual"),
    "shared_change": Scale(0.015, 1.0, "yearly change that all areas share"),
    "level": Scale(0.08, 1.0, "level between areas"),
    "shape": Scale(0.1, 1.0, "shape by age between areas"),
    "area_change": Scale(0.008, 1.0, "an area's own lasting change in a year"),
    "area_year": Scale(0.015, 1.0, "an area's own good and bad years"),
    "gradient": Scale(1.5, 0.5, "differences in level among the young ÷ those among the old"),
    "scatter": Scale(0.03, 1.0, "single cells about the smooth rates"),
}

AREA_DEGREES_OF_FREEDOM = HAZARD_DEGREES_OF_FREEDOM
"""Of each area's departure from the rest, whose heavy tails let a true outlier stand."""


class Hierarchy:
    """The pooled model of one panel. Arrays are by area, year and age."""

    def __init__(self, panel: Panel) -> None:
        self.panel, self.errors = panel, Errors(panel)
        self.cells = Cells(panel, self.errors.registered)
        sexes = {member.population.sex for member in panel.members}
        human = panel.members[0].population.is_human
        self.prior = hazard_prior(panel.ages, sexes.pop() if len(sexes) == 1 else "total", human)
        # A trace of exposure keeps the patterns defined where no cell has data.
        deaths = (self.cells.exposure.sum(axis=(0, 1)) + 1e-9) * np.exp(self.prior.mean)
        self.shared, self.own = pooled_terms(panel.ages, panel.times, self.prior, deaths)
        self._youth = youth(panel.ages, deaths)[:, None]
        self.scales = [*(term.name for term in (*self.shared, *self.own)), "gradient", "scatter"]
        self.log_scale_mean = np.log([SCALES[name].median for name in self.scales])
        self.log_scale_sd = np.array([SCALES[name].log_sd for name in self.scales])
        conventions = defaultdict(list)
        for index, (*_, population, program) in enumerate(panel.members):
            ax = program.ax if isinstance(program.ax, str) else program.ax.tobytes()
            conventions[population.sex, ax, program.model.closure].append(index)
        self._conventions = [np.array(indices) for indices in conventions.values()]

    def tilted(self, gradient: Array) -> Terms:
        """Each area's own terms, its level being `gradient` times as strong among the young."""
        level, *others = self.own
        return Terms([level._replace(age=gradient**self._youth), *others])

    def tables(self, mx: Array) -> list[tuple[Array, Columns]]:
        """Members that share their conventions, by position, and their life tables."""
        areas, years = self.panel.places
        return [
            (at, self.panel.members[at[0]].program._table(mx[..., areas[at], years[at], :]))
            for at in self._conventions
        ]
