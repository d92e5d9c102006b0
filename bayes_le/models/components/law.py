"""A parametric hazard on a grid of ages: each group's rate, and whether the law fits."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayes_le.data.remarks import Conflict, Doubt, Note
from bayes_le.demography import AgeGrid, Columns, life_table
from bayes_le.demography.backend import Array, join_ages, namespace
from bayes_le.errors import InputError
from bayes_le.inference.program import Graph, Program
from bayes_le.models.hazards import Hazard, named_hazard
from bayes_le.priors.values import Between, Uncertain, describe

_NODES, _OPEN_NODES = 4, 48
_LEAST, _MOST = 1e-100, 1e100
_MISFIT, _ENOUGH = 1e-3, 5.0
_TAKEN = {*Columns._fields, "e0", "age", "deaths", "coverage", "overdispersion", "growth"}


class Law:
    """`hazard` in the groups of `ages`, with its priors for data that reach the age `oldest`."""

    def __init__(self, hazard: Hazard, ages: AgeGrid, oldest: float) -> None:
        self.hazard, self.ages, self.priors = hazard, ages, hazard.priors(oldest)
        if taken := _TAKEN & self.priors.keys():
            raise InputError(f"A hazard's parameter cannot be called {min(taken)}; rename it.")
        closed = len(ages) - ages.is_open
        self._steps = [_steps(ages.lower[:closed], ages.widths[:closed], _NODES)] * (closed > 0)
        if ages.is_open:
            self._steps.append(_steps(ages.lower[-1:], np.array([5 * oldest]), _OPEN_NODES, 3))
        typical = {k: _typical(v) for k, v in self.priors.items()}
        with np.errstate(all="ignore"):
            rates = np.asarray(hazard.rate(ages.lower + np.minimum(ages.widths, 1) / 2, **typical))
        if np.isfinite(list(typical.values())).all() and not (rates >= 0).all():
            raise InputError(
                f"The {hazard.name} hazard is negative or undefined at age "
                f"{ages.labels[np.argmin(rates >= 0)]}, in the middle of its priors."
            )
        stated = "; ".join(f"{name} {describe(prior)}" for name, prior in self.priors.items())
        self.description = Note(
            "prior",
            "Death rates follow the {name} hazard, with {priors}.",
            name=hazard.name,
            priors=stated,
        )

    @classmethod
    def of(
        cls, hazard: Hazard | str | None, ages: AgeGrid, oldest: float | None = None
    ) -> "Law | None":
        """The law that a model's `hazard` names; None for the smooth curve."""
        named = named_hazard(hazard)
        oldest = oldest or ages.bounds[-1 - ages.is_open] or 1.0
        return None if named is None else cls(named, ages, oldest)

    def with_prior(self, name: str, prior: Uncertain) -> Hazard:
        """The same hazard, with another prior for one parameter."""
        return Hazard(self.hazard.rate, self.priors | {name: prior}, self.hazard.name)

    def log_rates(self, graph: Graph, *, central: bool) -> Array:
        """Each group's deaths over its time lived if `central`, and otherwise its mean hazard."""
        values = {k: graph.uncertain(k, prior)[..., None, None] for k, prior in self.priors.items()}
        xp, parts = namespace(*values.values()), []
        for age, width in self._steps:
            with np.errstate(over="ignore"):
                rate = xp.clip(self.hazard.rate(age, **values) + 0 * age, _LEAST, _MOST)
            if central:
                step = rate * width
                dying = xp.exp(step - xp.cumsum(step, axis=-1)) * -xp.expm1(-step)
                parts.append(dying.sum(axis=-1) / (dying / rate).sum(axis=-1))
            else:
                parts.append((rate * width).sum(axis=-1) / width.sum(axis=-1))
        return xp.log(join_ages(*parts))

    def review(
        self, program: Program, e0: Array, mx: Array, seen: Array, expected: Array, variance: Array
    ) -> None:
        """A law leaves its own error out of the interval, so say when the counts reject it.

        `mx` is the fitted rate of each group, and the rest are by group too, with NaN for no data.
        """
        if not is_rejected(seen, expected, variance, len(self.priors)):
            return
        known, pool = _pools(seen, variance)
        ratio = np.ones(len(mx))
        ratio[known] = (np.bincount(pool, seen[known]) / np.bincount(pool, expected[known]))[pool]
        ratio = np.maximum(ratio, 0.01)
        fitted, free = life_table(np.array([mx, mx * ratio]), self.ages, human=False).ex[:, 0]
        said = f"The {self.hazard.name} hazard does not fit these data"
        advice = "Try another, or leave the hazard smooth."
        if abs(free - fitted) > 2 * np.std(e0):
            program.conflicts.append(
                Conflict(
                    "hazard_misfit",
                    "{said}, and moves life expectancy by about {shift:+.2g} {unit}, which its "
                    "interval leaves out. {advice}",
                    said=said,
                    shift=fitted - free,
                    unit=program.population.unit,
                    advice=advice,
                )
            )
        else:
            program.warnings.append(
                Doubt(
                    "hazard_misfit",
                    "{said}, so its rates by age are not to be trusted. {advice}",
                    said=said,
                    advice=advice,
                )
            )

    def review_rates(
        self, program: Program, posterior: Mapping[str, Array], seen: Array, exposure: Array
    ) -> None:
        """The same for the life-table model, whose deaths are Poisson or more scattered."""
        expected = exposure * np.exp(np.median(posterior["log_registered_rate"], axis=0))
        variance = expected + (expected * np.median(posterior.get("overdispersion", 0.0))) ** 2
        mx = np.median(posterior["mx"], axis=0)
        self.review(program, posterior["e0"], mx, seen, expected, variance)


def is_rejected(seen: Array, expected: Array, variance: Array, parameters: int) -> bool:
    """Whether counts by age are further from those expected than chance allows, by chi-squared."""
    known, pool = _pools(seen, variance)
    gap, spread = (np.bincount(pool, values[known]) for values in (seen - expected, variance))
    freedom = len(gap) - parameters
    return freedom > 0 and special.chdtrc(freedom, np.sum(gap**2 / spread)) < _MISFIT


def _pools(seen: Array, variance: Array) -> tuple[Array, Array]:
    """The groups with data, joined to their neighbours until each pool expects enough."""
    known = np.isfinite(seen) & (variance > 0)
    pool, count, held = np.zeros(known.sum(), int), 0, 0.0
    for row, share in enumerate(variance[known]):
        pool[row], held = count, held + share
        if held >= _ENOUGH:
            count, held = count + 1, 0.0
    return known, np.minimum(pool, max(count - 1, 0))


def _steps(lower: Array, widths: Array, count: int, crowding: int = 1) -> tuple[Array, Array]:
    """Gauss–Legendre ages and weights in each group. Each weight is also a step around its age."""
    node, weight = np.polynomial.legendre.leggauss(count)
    node, weight = (node + 1) / 2, weight / 2
    # Crowded towards birth, where a hazard may fall steeply or be infinite.
    power = np.where(lower == 0, max(crowding, 2), crowding)[:, None]
    steps = widths[:, None] * weight * power * node ** (power - 1)
    return lower[:, None] + widths[:, None] * node**power, steps


def _typical(prior: object) -> float:
    if not isinstance(prior, Between):
        return float(prior) if isinstance(prior, int | float) else np.nan
    lower, upper = prior.lower, prior.upper
    return (lower + upper) / 2 if prior.probability == 1 else float(np.sqrt(lower * upper))
