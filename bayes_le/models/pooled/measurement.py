"""Errors that no number of deaths reveals: registration, coverage and the grouping of ages.

Each is one unknown for the whole pool. Were each area given its own, a few hundred areas would
average it away. Only the error of grouping has a part for each area too, since it comes of the
area's own age structure. The hierarchy is fitted to rates corrected by the errors' prior medians,
and their uncertainty is added to the result.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_le.demography.backend import Array, namespace, set_ages
from bayes_le.models.pooled.panels import Member, Panel
from bayes_le.priors.grouping import Grouping, is_wide
from bayes_le.priors.values import Between, Uncertain, describe, draw, is_pymc


class Ratio(NamedTuple):
    """An uncertain ratio of counted to true, and the power to which it multiplies each rate."""

    name: str
    prior: Uncertain
    log_median: float
    power: Array


class MeasurementErrors:
    """What a panel's `LifeTable` settings say of its data."""

    def __init__(self, panel: Panel) -> None:
        shape = panel.shape
        log_registered = np.zeros(shape)
        ratios: dict[Hashable, Ratio] = {}
        for member, *place in zip(panel.members, *panel.places, strict=True):
            for name, prior, power in _ratios(member):
                if not (is_pymc(prior) or isinstance(prior, Between)):
                    log_registered[*place] += np.log(prior) * power
                    continue
                key = name, describe(prior) if is_pymc(prior) else prior
                if key not in ratios:
                    taken = any(other.name == name for other in ratios.values())
                    own = f"{name}_{len(ratios)}" if taken else name
                    ratios[key] = Ratio(own, prior, _log_median(prior), np.zeros(shape))
                ratios[key].power[*place] = power
                log_registered[*place] += ratios[key].log_median * power
        self.ratios, self.registered = list(ratios.values()), np.exp(log_registered)
        ages = len(panel.ages)
        none = Grouping(np.zeros(ages), np.zeros((ages, ages)), np.zeros((2, ages)))
        each = [m.program.grouping if m.program.is_grouped else none for m in panel.members]
        # Only the wide groups have slopes, and a large pool has no room for the rest.
        wide = np.flatnonzero(is_wide(panel.ages)).tolist()
        self._offset = panel.to_grid([one.offset for one in each])
        self._slopes = {at: panel.to_grid([one.slopes[:, at] for one in each]) for at in wide}
        self._loadings = [panel.to_grid([one.spreads[row] for one in each]) for row in (0, 1)]

    def draw(self, rng: np.random.Generator, size: int) -> tuple[list[Array], Array]:
        """From their priors, the ratios and the errors of grouping that all areas share."""
        ratios = [draw(ratio.prior, rng, size) for ratio in self.ratios]
        return ratios, rng.standard_normal((size, len(self._loadings)))

    def true_rates(self, mx: Array, ratios: Sequence[Array], shared: Array, own: Array) -> Array:
        """From fitted rates by area, stratum and age, as arrays or tensors.

        `shared` and each area's `own` are standard normal errors of grouping.
        """
        xp = namespace(mx, shared)
        log_mx = xp.log(mx)
        for ratio, value in zip(self.ratios, ratios, strict=True):
            excess = (xp.log(value) - ratio.log_median)[..., None, None, None]
            log_mx = log_mx - excess * ratio.power
        errors, bias = (shared[..., None, :] + own) / np.sqrt(2), self._offset
        for row, loading in enumerate(self._loadings):
            bias = bias + errors[..., row, None, None] * loading
        for at, slopes in self._slopes.items():
            bias = set_ages(bias, at, bias[..., at] + (log_mx * slopes).sum(axis=-1))
        return xp.exp(log_mx + bias)


def _ratios(member: Member) -> Iterator[tuple[str, Uncertain, Array]]:
    for name, (prior, ages) in member.program.registration.items():
        yield name, prior, ages
    yield "coverage", member.program.model.coverage, -1.0


def _log_median(prior: Uncertain) -> float:
    if isinstance(prior, Between):
        return prior.log_moments()[0]
    return float(np.log(np.median(draw(prior, np.random.default_rng(0), 1000))))
