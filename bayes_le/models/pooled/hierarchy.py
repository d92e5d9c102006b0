"""The life table of many areas at once, which borrow level and shape from one another."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_le.demography import Columns
from bayes_le.demography.backend import Array, namespace
from bayes_le.models.pooled.cells import Cells
from bayes_le.models.pooled.measurement import MeasurementErrors
from bayes_le.models.pooled.panels import Panel
from bayes_le.models.pooled.spatial import SpatialField, spatial_effects
from bayes_le.models.pooled.terms import Regression, Terms, covariate_term, pooled_terms
from bayes_le.priors.hazard import HAZARD_DEGREES_OF_FREEDOM, HazardPrior, hazard_prior


class ScalePrior(NamedTuple):
    """A log-normal prior on a scale that says how alike the rates are, and what it measures."""

    median: float
    log_sd: float
    meaning: str


# All are judgement. Those of `level` and `gradient` were chosen with the English districts of
# `python -m models.pooled.england` in view; the model's card says why that of `level` is firm.
SCALES = {
    "schedule": ScalePrior(1.0, 0.5, "the shared schedule's distance from its prior; 1 is usual"),
    "shared_change": ScalePrior(0.015, 1.0, "yearly change that all areas share"),
    "level": ScalePrior(0.1, 0.5, "level between areas"),
    "shape": ScalePrior(0.1, 0.6, "shape by age between areas"),
    "area_change": ScalePrior(0.008, 1.0, "an area's own lasting change in a year"),
    "area_year": ScalePrior(0.015, 1.0, "an area's own good and bad years"),
    # These three are ratios of standard deviations, and are reported as their meanings say.
    "sexes": ScalePrior(0.35, 0.7, "correlation between an area's female and male levels"),
    "within": ScalePrior(
        0.7, 0.8, "share of the variance in common level that lies between regions"
    ),
    "neighbours": ScalePrior(
        1.0, 0.8, "share of the variance in common level that follows the map"
    ),
    "gradient": ScalePrior(1.8, 0.4, "differences in level among the young ÷ those among the old"),
    "scatter": ScalePrior(0.03, 1.0, "single cells about the smooth rates"),
}

EFFECT = ScalePrior(0.07, 1.0, "the effect of one standard deviation of a covariate")

AREA_DEGREES_OF_FREEDOM = HAZARD_DEGREES_OF_FREEDOM
"""Of each area's multivariate t, whose tails let a true outlier stand. It is judgement."""


class Hierarchy:
    """The pooled model of one panel. Arrays are by area, stratum and age."""

    def __init__(self, panel: Panel) -> None:
        self.panel, self.errors = panel, MeasurementErrors(panel)
        self.cells = Cells(panel, self.errors.registered)
        priors = [_prior(panel, sex) for sex in range(len(panel.sexes))]
        self.prior_mean = np.repeat([prior.mean for prior in priors], len(panel.years), axis=0)
        # A trace of exposure keeps the bases defined where no cell has data.
        self.expected_deaths = (self.cells.exposure.sum(axis=0) + 1e-9) * np.exp(self.prior_mean)
        deaths = self.expected_deaths.sum(axis=0)
        shared, self.area_terms = pooled_terms(panel.ages, panel.times, priors, deaths)
        effects = [
            covariate_term(f"covariate_{n}", panel.ages, panel.times, len(priors), deaths)
            for n in range(len(panel.covariates))
        ]
        standardised = [np.subtract(z, np.mean(z)) / np.std(z) for z in panel.covariates.values()]
        values = np.column_stack([np.ones(len(panel.areas)), *standardised])
        self.shared = Regression([shared, *(Terms([term]) for term in effects)], values)
        self.spatial_effects = spatial_effects(panel)
        self.spatial_field = SpatialField(self.spatial_effects) if self.spatial_effects else None
        present = {"schedule", "gradient", "scatter", *(["sexes"] if len(priors) > 1 else [])}
        present.update(term.name for term in (*shared, *self.area_terms))
        present.update(effect.name for effect in self.spatial_effects)
        scales = {term.name: EFFECT for term in effects}
        scales |= {name: scale for name, scale in SCALES.items() if name in present}
        self.scales = list(scales)
        self.log_scale_mean = np.log([scale.median for scale in scales.values()])
        self.log_scale_sd = np.array([scale.log_sd for scale in scales.values()])
        conventions = defaultdict(list)
        for index, (*_, population, program) in enumerate(panel.members):
            ax = program.ax if isinstance(program.ax, str) else program.ax.tobytes()
            conventions[population.sex, ax, program.model.closure, program.is_grouped].append(index)
        self._conventions = [np.array(indices) for indices in conventions.values()]

    def standard_deviations(self, scales: Mapping[str, Array]) -> dict[str, Array]:
        """Of each term and spatial effect, from scales that are numbers or tensors.

        A scale is a total, which ratios share out. Data say far more of a total than of its parts.
        """
        sds = dict(scales) | dict.fromkeys(("female_schedule", "male_schedule"), scales["schedule"])
        if "sexes" in scales:
            for name in (term.name for term in self.area_terms if term.name in scales):
                sds[name] = scales[name] / (1 + scales["sexes"] ** 2) ** 0.5
                sds[f"sex_{name}"] = sds[name] * scales["sexes"]
        sds["level"] = sds["level"] / self._common_variance(scales) ** 0.5
        return sds | {e.name: sds["level"] * scales[e.name] for e in self.spatial_effects}

    def reported(self, scales: Mapping[str, Array]) -> dict[str, Array]:
        """The scales as `SCALES` describes them, with ratios made into shares and a correlation."""
        shown = {name: values for name, values in scales.items() if name in SCALES}
        for effect in self.spatial_effects:
            shown[effect.name] = scales[effect.name] ** 2 / self._common_variance(scales)
        if "sexes" in scales:
            shown["sexes"] = 2 / (1 + scales["sexes"] ** 2) - 1
        return shown

    def _common_variance(self, scales: Mapping[str, Array]) -> Array:
        """Of the level that the sexes have in common, in units of its independent part."""
        return 1 + sum(scales[effect.name] ** 2 for effect in self.spatial_effects)

    def linear_predictor(self, values: Mapping[str, Array], gradient: Array) -> tuple[Array, Array]:
        """What each group of `shared` adds where its value is 1, and the areas' log rates.

        `values` are the coefficients of each term and spatial effect, as arrays or tensors.
        """

        def predictor(terms: Terms, values: Mapping[str, Array]) -> Array:
            return terms.combine([values[term.name] for term in terms], gradient)

        predictors = [predictor(group, values) for group in self.shared.groups]
        groups = namespace(*predictors).concatenate(predictors)
        spatial = (values[effect.name][effect.index] for effect in self.spatial_effects)
        level = sum(spatial, values["level"].ravel())
        by_area = predictor(self.area_terms, {**values, "level": level})
        log_rate = self.prior_mean.ravel() + self.shared.values @ groups + by_area
        return groups.reshape((-1, *self.prior_mean.shape)), log_rate.reshape(self.panel.shape)

    def tables(self, mx: Array, grouping: Array) -> list[tuple[Array, Columns]]:
        """Members that share their conventions, by position, and their life tables."""
        (areas, strata), members = self.panel.places, self.panel.members
        shared = grouping[..., None, :]
        return [
            (at, members[at[0]].program._table(mx[..., areas[at], strata[at], :], shared))
            for at in self._conventions
        ]


def _prior(panel: Panel, sex: int) -> HazardPrior:
    members = zip(panel.members, panel.sex_of, strict=True)
    sexes = {member.population.sex for member, own in members if own == sex}
    human = panel.members[0].population.is_human
    return hazard_prior(panel.ages, sexes.pop() if len(sexes) == 1 else "total", human)
