"""The negative binomial likelihood of deaths by area, stratum and age, given smooth log rates.

Each cell's rate scatters about the smooth one by a gamma factor, which is integrated out of the
likelihood and drawn afterwards.
"""

from typing import NamedTuple

import numpy as np

from bayes_le.demography.backend import Array, namespace
from bayes_le.inference.likelihoods import CensoredGammaPoisson, GammaPoisson
from bayes_le.models.pooled.panels import Panel


class Derivatives(NamedTuple):
    """A log likelihood's score and observed information, with respect to the log rate."""

    score: Array
    information: Array


def area_sums(values: Array, weights: Array) -> Array:
    """Weighted sums over strata and ages."""
    return np.einsum("...ij,...ij->...", values, weights)


class Cells:
    """A panel's data. Log rates may be tensors, or arrays with leading axes."""

    def __init__(self, panel: Panel, registered: Array) -> None:
        """`registered` is the rate that is expected in the data ÷ the true rate."""
        members, unlimited = panel.members, np.full((len(panel.ages), 2), np.nan)
        bounds = [member.population.deaths_bounds for member in members]
        limits = panel.to_grid([unlimited if own is None else own for own in bounds])
        deaths = panel.to_grid([member.program.deaths for member in members])
        exposure = panel.to_grid([member.program.exposure for member in members]) * registered
        self.observed = np.isfinite(deaths) & (exposure > 0)
        self.suppressed = np.isnan(deaths) & (exposure > 0)
        self.suppressed &= limits[..., 1] <= CensoredGammaPoisson.MOST
        self.deaths = np.where(self.observed, deaths, 0.0)
        self.exposure = exposure * (self.observed | self.suppressed)
        self.log_exposure = np.log(np.where(exposure > 0, exposure, 1.0))
        self._frequencies = np.unique(deaths[self.observed], return_counts=True)
        self._lower, self._upper = np.nan_to_num(limits[self.suppressed]).T
        self.total_deaths = self.deaths.sum() + (self._lower + self._upper).sum() / 2
        self._suppressed_at: Array = (..., *np.nonzero(self.suppressed))

    def log_likelihood(self, log_rate: Array, scatter: float) -> Array:
        """Each area's, less its part of `log_constant`. The inner loop, so it works in place."""
        shape = scatter**-2
        terms = np.exp(log_rate)
        terms *= self.exposure * self.observed / shape
        np.log1p(terms, out=terms)
        total = area_sums(log_rate, self.deaths) - area_sums(terms, self.deaths + shape)
        if self.suppressed.any():
            terms[:] = 0
            terms[self._suppressed_at] = self.censored(log_rate, scatter).log_density(1.0)
            total += terms.sum(axis=(-1, -2))
        return total

    def log_constant(self, scatter: float) -> float:
        """The part of the log likelihood that does not depend on the rates."""
        counts, frequencies = self._frequencies
        shape = scatter**-2
        at_unit_mean = GammaPoisson(0.0, scatter).log_density(counts)
        log_coefficients = at_unit_mean + shape * np.log1p(1 / shape) + counts * np.log1p(shape)
        offsets = np.vdot(self.deaths, self.log_exposure - np.log(shape))
        return frequencies @ log_coefficients + offsets

    def censored(self, log_rate: Array, scatter: Array) -> CensoredGammaPoisson:
        """The likelihood of the suppressed cells."""
        log_mean = log_rate[self._suppressed_at] + self.log_exposure[self._suppressed_at]
        return CensoredGammaPoisson(log_mean, self._lower, self._upper, scatter)

    def derivatives(self, log_rate: Array, scatter: float) -> Derivatives:
        """Each cell's. A suppressed count loses the variance of its score (Louis's identity)."""
        shape, expected = scatter**-2, self.exposure * np.exp(log_rate)
        deaths, variance = self._count_moments(log_rate, scatter)
        p = expected / (expected + shape)
        information = (deaths + shape) * p * (1 - p) - variance * (1 - p) ** 2
        return Derivatives(deaths - (deaths + shape) * p, np.maximum(information, 0))

    def cell_rates(self, log_rate: Array, scatter: Array, normal: Array) -> Array:
        """Each cell's rate from its gamma posterior, at the quantiles of standard normal values.

        The Wilson–Hilferty transform gives these for arrays and tensors alike.
        """
        xp = namespace(log_rate, scatter, normal)
        shape, rate = scatter**-2, xp.exp(log_rate)
        deaths, variance = self._count_moments(log_rate, scatter)
        sd = xp.sqrt(shape + deaths + variance) / (shape + deaths) / 3
        root = xp.maximum(1 + sd * (normal - sd), 0.01)  # the cube root, kept positive
        return rate * (shape + deaths) / (shape + self.exposure * rate) * (root * root * root)

    def _count_moments(self, log_rate: Array, scatter: Array) -> tuple[Array, Array]:
        """The mean and variance of each count, which only suppression leaves uncertain."""
        if not self.suppressed.any():
            return self.deaths, 0.0
        moments = self.censored(log_rate, scatter).count_moments()
        position = np.maximum(np.cumsum(self.suppressed) - 1, 0).reshape(self.observed.shape)
        mean, variance = (values[..., position] * self.suppressed for values in moments)
        return self.deaths + mean, variance
