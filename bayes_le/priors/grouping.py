"""What grouping people's ages hides, and how much of it one count of the population reveals.

A life table needs each group's rate in its own stationary population. The observed rate is that of
the real one, whose ages within the group are spread differently: a group that has grown is younger,
and its rate is too low. More deaths never reveal this, but the counts of the nearby groups do.

A learned mixture of populations is regrouped to the user's ages. In each component, the bias of an
open or a wide group is then regressed on the death rates and the growth of the groups around it.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.backend import Array, matrix_product
from bayes_le.demography.separation import ax_from_mx, years_lived
from bayes_le.priors.census import mixture_from_json
from bayes_le.priors.gaussians import Floats, GaussianMixture
from bayes_le.priors.human import ABRIDGED, fine_table, graduate, shipped, standard_sample

NARROW = 5.0
"""The widest group whose rate is left as observed, and the narrowest band that is a predictor."""

# To second order the log error is n²/12 × the log hazard's slope (0.1) × the ages' tilt (2%).
_PER_SQUARED_WIDTH = 0.1 * 0.02 / 12
# By the age at which a table ends: the 90th percentile of the log error of the life expectancy that
# Kannisto's curve gives there, ÷ 1.645, in the United Nations' and the HMD's life tables. No script
# in models/ repeats that measurement.
_EXTRAPOLATION_SD = {55: 0.22, 65: 0.125, 75: 0.1, 85: 0.065, 95: 0.1}
# The rest are judgement; models/life_table/score.py scores the result.
_SAMPLE_SIZE = 200  # populations from each component
_BEFORE, _AFTER = 3, 1  # bands that predict a group's bias, besides its own
# Official estimates, censuses as enumerated, and structures like no nation's: the probability of
# each, and the standard deviation that it adds to a band's log rate and to its log count.
_ROUGHNESS = np.array([[0.8, 0.015, 0.005], [0.17, 0.06, 0.06], [0.03, 0.4, 0.4]])
# No real population is stable, but a model's or a published table's is: their share among inputs,
# and the standard deviation of their yearly growth.
_STABLE_PROBABILITY, _GROWTH_SD = 0.02, 0.015
_MIDPOINTS = ABRIDGED.lower + np.minimum(ABRIDGED.widths, NARROW) / 2
_MIN_SD = 0.005
_OUT_OF_SAMPLE_INFLATION = (
    1.1  # on the error, as a country that was not learned from strays further
)
_DIFFERENCE_STEP = 1e-5


class Grouping(NamedTuple):
    """From a population's log death rates to its life table's, by a line and two normal errors.

    `spreads` has one row that the closed groups share, and one for the open group.
    """

    offset: Floats
    slopes: Floats
    spreads: Floats

    def applied(self, log_rates: Array, errors: Array) -> Array:
        """The life table's log rates, from arrays or tensors. The errors are standard normal."""
        bias = self.offset + matrix_product(log_rates, self.slopes)
        return log_rates + bias + matrix_product(errors, self.spreads)


def is_wide(ages: AgeGrid) -> np.ndarray:
    """The groups that are corrected: open, over five years wide, or of infants with children."""
    return ages.widths > np.where(ages.lower == 0, 1, NARROW)


def grouping(
    ages: AgeGrid, sex: str, log_rates: Floats, exposure: Floats, *, corrected: bool = True
) -> Grouping:
    """For a population with this exposure, and with log rates near these.

    If it is not `corrected`, the bias is left in the rates, and widens `spreads` instead.
    """
    count = len(ages)
    offset, slopes = np.zeros(count), np.zeros((count, count))
    sd = _PER_SQUARED_WIDTH * np.minimum(ages.widths, NARROW) ** 2
    if is_wide(ages).any():
        perturbed = log_rates + _DIFFERENCE_STEP * np.eye(count + 1, count)
        predictors = _predictors(ages, np.exp(perturbed), exposure)
        jacobian = (predictors[:-1] - predictors[-1]) / _DIFFERENCE_STEP
        # A band with nobody in it says nothing of growth.
        counted = exposure @ _bands(ages)[1]
        sampling_covariance = np.diag(np.r_[np.zeros(len(counted)), 1 / (counted + 0.01)])
        for at, (selection, mixture) in _regressions(ages, sex).items():
            bias, error, gradient = _conditional_moments(
                mixture, selection @ predictors[-1], selection @ sampling_covariance @ selection.T
            )
            if corrected:
                slopes[:, at] = jacobian @ selection.T @ gradient
                offset[at] = bias - log_rates @ slopes[:, at]
            sd[at] = np.hypot(_OUT_OF_SAMPLE_INFLATION * error, bias * (not corrected))
    is_open = np.isinf(ages.widths)
    return Grouping(offset, slopes, np.array([sd * ~is_open, sd * is_open]))


def extrapolation_error(ages: AgeGrid) -> float:
    """The standard deviation of log life expectancy beyond the closed groups."""
    end = ages.bounds[-2] if ages.is_open else ages.end
    return float(np.interp(end, list(_EXTRAPOLATION_SD), list(_EXTRAPOLATION_SD.values())))


@cache
def _population_mixture(sex: str) -> GaussianMixture:
    """The learned components, and each of them again with a stable age structure.

    Each is a Gaussian over the abridged log death rates, and then the steps from each group to the
    next in log(population ÷ the life table's stationary population).
    """
    real, rates = mixture_from_json(shipped("grouping")["kinds"][sex]), slice(len(ABRIDGED))
    steps = np.r_[np.zeros(len(ABRIDGED)), -np.diff(_MIDPOINTS)]
    stable = real.marginal(rates).linear_map(np.eye(len(steps), len(ABRIDGED)))
    growth = _GROWTH_SD**2 * np.outer(steps, steps) + 1e-8 * np.eye(len(steps))
    stable = GaussianMixture(
        _STABLE_PROBABILITY * real.weights, stable.means, stable.covariances + growth
    )
    return GaussianMixture.concatenate(real.reweighted(1 - _STABLE_PROBABILITY), stable)


def _conditional_moments(
    mixture: GaussianMixture, observed: Floats, noise: Floats
) -> tuple[float, float, Floats]:
    """The first variable's mean and standard deviation given the others, and the mean's slopes."""
    others = mixture.marginal(slice(1, None))
    others = others._replace(covariances=others.covariances + noise)
    weights, cross_covariances = (
        others.responsibilities(observed[None])[0],
        mixture.covariances[:, 0, 1:],
    )
    slopes = np.linalg.solve(others.covariances, cross_covariances[..., None])[..., 0]
    means = mixture.means[:, 0] + (slopes * (observed - others.means)).sum(axis=1)
    variances = mixture.covariances[:, 0, 0] - (slopes * cross_covariances).sum(axis=1)
    mean = weights @ means
    return mean, np.sqrt(weights @ (variances + (means - mean) ** 2)), weights @ slopes


@lru_cache(maxsize=64)
def _bands(ages: AgeGrid) -> tuple[AgeGrid, Floats]:
    """Narrow groups joined, from the oldest down, and the matrix that adds them up."""
    cuts, wide = [ages.end], is_wide(ages)
    for at in reversed(range(len(ages))):
        if at == 0 or wide[at - 1] or cuts[-1] - ages.bounds[at] >= NARROW:
            cuts.append(ages.bounds[at])
    bands = AgeGrid(cuts[:0:-1], ages.end)
    return bands, ages.summing_matrix(bands)


def _predictors(ages: AgeGrid, rates: Floats, exposure: Floats) -> Floats:
    """Each band's log death rate, and then its log(population ÷ stationary population)."""
    bands, summing = _bands(ages)
    exposure = np.maximum(exposure, 1e-9)
    counts = exposure @ summing
    mx = (rates * exposure) @ summing / counts
    hazards = mx * bands.widths
    before = np.cumsum(np.insert(hazards[..., :-1], 0, 0, axis=-1), axis=-1)
    log_stationary = np.log(-np.expm1(-hazards) / mx) - before
    return np.concatenate([np.log(mx), np.log(counts) - log_stationary], axis=-1)


@lru_cache(maxsize=64)
def _regressions(ages: AgeGrid, sex: str) -> dict[int, tuple[Floats, GaussianMixture]]:
    """For each wide group, what picks out its predictors, and a mixture over its bias and them."""
    rates, exposure, biases = _regrouped(ages, sex)
    bands, summing = _bands(ages)
    predictors, unit, found = _predictors(ages, rates, exposure), np.eye(len(bands)), {}
    for at, bias in biases.items():
        own = summing[at].argmax()
        near = unit[max(own - _BEFORE, 0) : own + _AFTER + 1]
        # Only differences between counts matter, not the population's size.
        selection = block_diag(near, np.diff(near, axis=0))
        sample = np.concatenate([bias[..., None], predictors @ selection.T], axis=-1)
        covariances = np.array([np.cov(one, rowvar=False) for one in sample])
        mixture = GaussianMixture(
            _population_mixture(sex).weights, sample.mean(axis=1), covariances
        )
        rough = [
            block_diag(_MIN_SD**2, selection * np.repeat(sizes**2, len(bands)) @ selection.T)
            for sizes in _ROUGHNESS[:, 1:]
        ]
        found[at] = (
            selection,
            mixture.convolve(GaussianMixture.zero_mean(_ROUGHNESS[:, 0], np.array(rough))),
        )
    return found


def _regrouped(ages: AgeGrid, sex: str) -> tuple[Floats, Floats, dict[int, Floats]]:
    """By component and member of its sample: observed rates, exposure, and wide groups' biases."""
    single, log_ratios = _sample(sex)
    whole = ages if ages.is_open else AgeGrid(ages.bounds)
    fine, table = fine_table(single, whole, sex)
    at_ages = fine.lower + np.minimum(fine.widths, 1) / 2
    interpolation = np.array(
        [np.interp(at_ages, _MIDPOINTS, one) for one in np.eye(len(_MIDPOINTS))]
    )
    people = table.Lx * np.exp(log_ratios @ interpolation) + 1e-150
    summing = fine.summing_matrix(whole)[:, : len(ages)]
    exposure = people @ summing
    rates = (people * table.mx) @ summing / exposure
    ex = table.ex[..., np.searchsorted(fine.lower, whole.lower)]
    biases = {}
    for at in np.flatnonzero(is_wide(ages)).tolist():
        if np.isinf(ages.widths[at]):
            needed = 1 / ex[..., at]
        else:
            group = AgeGrid([ages.bounds[at]], ages.bounds[at + 1])
            needed = _solve_rate(ex[..., at], ex[..., at + 1], rates[..., at], group, sex)
        biases[at] = np.log(needed / rates[..., at])
    return rates, exposure / exposure.sum(axis=-1, keepdims=True), biases


def _solve_rate(ex: Floats, after: Floats, mx: Floats, group: AgeGrid, sex: str) -> Floats:
    """The rate near `mx` at which a closed group with the usual `ax` has this life expectancy."""
    for _ in range(5):  # Newton's method, on the log rate
        tried = mx[..., None] * np.exp([0, _DIFFERENCE_STEP])
        ax = ax_from_mx("default", tried[..., None], group, sex, True)[..., 0]
        lived = years_lived(tried, ax, group.widths)
        here, ahead = np.moveaxis(lived + (1 - tried * lived) * after[..., None], -1, 0)
        mx = mx * np.exp(np.clip((ex - here) / (ahead - here) * _DIFFERENCE_STEP, -0.5, 0.5))
    return mx


@lru_cache(maxsize=8)
def _sample(sex: str) -> tuple[Floats, Floats]:
    """Rates by single age, and abridged log(population ÷ stationary population), by component."""
    _, means, covariances = _population_mixture(sex)
    scores = standard_sample(_SAMPLE_SIZE, means.shape[1])
    sample = means[:, None] + scores @ np.linalg.cholesky(covariances).mT
    log_rates, steps = np.split(sample, [len(ABRIDGED)], axis=-1)
    return graduate(np.exp(log_rates), sex), np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1)
