"""Counts that reflect the life table through the age structure of a stable population."""

from collections.abc import Mapping

import numpy as np

from bayes_le.data import Population
from bayes_le.data.remarks import Conflict
from bayes_le.demography.backend import Array, join_ages, namespace, sum_above
from bayes_le.inference.program import Derived, Description, Graph
from bayes_le.models.cohort.fates import Fates
from bayes_le.models.cohort.program import StudyProgram
from bayes_le.models.components.hazard import log_hazard
from bayes_le.models.components.law import is_rejected
from bayes_le.priors.hazard import UNSEEN_YOUNG, at_knots, with_ends

_TINY = 1e-250


class StableProgram(StudyProgram):
    """Counts in proportion to exp(−growth · age) times one column of the life table.

    They are multinomial, which is how the deaths of a cohort with the `apparent` hazard would fall.
    """

    most_groups, merged_groups = 48, 40
    column = "Lx"
    misfit: Conflict

    def __init__(self, model: Description, population: Population, fates: Fates) -> None:
        is_even = self.column == "Lx" and not population.is_human
        ax = "constant-hazard" if is_even else "default"
        super().__init__(model, population, fates, extend=True, ax=ax)
        if self.column != "dx" and not population.is_human:
            self.prior = with_ends(self.prior, self.bands, np.ptp(fates.ages.bounds), UNSEEN_YOUNG)
        # Such counts pin down sums of hazards, which is a hard shape in many dimensions.
        seen, count = len(self.fates.ages), round(4 + fates.size**0.25)
        inner = (seen - 1) * np.linspace(0, 1, count) ** 1.5
        knots = np.unique(np.array([*inner.round(), 1, (seen + len(self.bands)) // 2], int))
        self.knot_prior, self.spreading = at_knots(self.prior, knots)
        self.coords["knot_age"] = self.bands.lower[knots]

    def smooth(self, graph: Graph) -> Array:
        unknown = np.zeros(len(self.knot_prior.mean))
        knots = log_hazard(graph, "log_knots", self.knot_prior, unknown, unknown, dim="knot_age")
        spreading = graph.data("spreading", self.spreading)
        rest = graph.data("rest", self.prior.mean - self.knot_prior.mean @ self.spreading)
        return graph.record("log_hazard", rest + knots @ spreading, (self.band_dim,))

    def apparent(self, log_rates: Array, values: Mapping[str, Array]) -> Array:
        shares = self.shares(log_rates, values.get("growth", np.float64(0))) + _TINY
        count, xp = len(self.fates.ages), namespace(shares)
        return xp.log(xp.log1p(shares[..., :count] / sum_above(shares)[..., 1 : count + 1]) + _TINY)

    def shares(self, log_rates: Array, growth: Array) -> Array:
        """Each band's expected count, and then that of all older ages, up to a factor."""
        xp, widths = namespace(log_rates), self.bands.widths
        rates = xp.exp(xp.clip(self.floored(log_rates), -100, 100))
        hazard = rates * widths
        left = xp.exp(-xp.cumsum(hazard, axis=-1))
        alive = join_ages(xp.ones_like(left[..., :1]), left[..., :-1])
        dying, beyond = alive * -xp.expm1(-hazard), left[..., -1:]
        if self.column == "dx":
            counts = join_ages(dying, beyond)
        else:
            within = alive * widths if self.column == "lx" else dying / rates
            counts = join_ages(within, beyond / rates[..., -1:])
        age = np.append(self.bands.lower + widths / 2 * (self.column != "lx"), self.bands.end)
        return counts * xp.exp(-growth[..., None] * (age - age[0]))

    def derive(self, values: Mapping[str, Array]) -> Derived:
        table = super().derive(values)
        lived, middle = table["Lx"][1], self.ages.lower + self.ages.widths / 2
        if "growth" in values:
            lived = lived * namespace(lived).exp(-values["growth"][..., None] * middle)
        return table | {"age_structure": (("age",), lived / lived.sum(axis=-1, keepdims=True))}

    def review(self, posterior: Mapping[str, Array]) -> None:
        super().review(posterior)
        if is_rejected(self.fates.deaths, *self.expected(posterior), parameters=1):
            law = f" The {self.law.hazard.name} hazard may be at fault." if self.law else ""
            self.conflicts.append(
                Conflict(self.misfit.kind, self.misfit.template + "{law}", law=law)
            )
