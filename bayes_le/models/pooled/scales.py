"""A proposal for the scales, fitted to their marginal posterior density."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from bayes_le.demography.backend import Array
from bayes_le.models.pooled.conditional import Conditional, ExpansionPoint, initial_expansion
from bayes_le.models.pooled.hierarchy import Hierarchy

# All are judgement, as are the caps on steps and iterations. Importance weights correct for them.
_NU = 10.0  # degrees of freedom
_PROBE = 2.5  # standard deviations from the mode, at which each side's scale is fitted
_SIDE_SCALES, _REFITTED_SIDE_SCALES = (0.6, 3), (0.85, 3)  # the least and the most
_SAMPLE_WEIGHT, _PREVIOUS_WEIGHT = 0.8, 0.3  # in a refitted covariance, which is thus inflated
_DIFFERENCE_STEP = 0.05
_STEP_LENGTHS = (1.0, 0.4, 0.1)  # of the line search
_MIN_PRECISION = 0.8  # nowhere is the posterior taken to be much flatter than the widest prior
_DIAGONAL_TOLERANCE, _TOLERANCE = 0.1, 0.5  # predicted increases in logp that end each stage
_LOG_RATE_TOLERANCE = 0.02


class SplitT(NamedTuple):
    """A split multivariate t for the log scales: each side of each axis has a scale of its own."""

    centre: Array
    covariance: Array
    side_scales: Array
    expansion: ExpansionPoint

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Log scales, by quasi-Monte Carlo."""
        dimension, (down, up) = len(self.centre), self.side_scales
        sobol = qmc.Sobol(dimension + 1, rng=rng).random(count).clip(1e-6, 1 - 1e-6)
        p_low, uniform = down / (down + up), sobol[:, 1:]
        is_low = uniform < p_low
        half_t = -special.ndtri(np.where(is_low, uniform / p_low, (1 - uniform) / (1 - p_low)) / 2)
        half_t *= np.sqrt(_NU / special.chdtri(_NU, sobol[:, :1]))
        return self.centre + half_t * np.where(is_low, -down, up) @ _square_root(self.covariance)

    def log_density(self, log_scales: Array) -> Array:
        """Up to a constant that all proposals for these scales share."""
        root, (down, up) = _square_root(self.covariance), self.side_scales
        white = np.linalg.solve(root.T, (log_scales - self.centre).T).T
        mahalanobis = ((white / np.where(white < 0, down, up)) ** 2).sum(axis=1)
        log_normaliser = np.linalg.slogdet(root)[1] + np.log(down + up).sum()
        return -(_NU + len(root)) / 2 * np.log1p(mahalanobis / _NU) - log_normaliser

    def refitted(self, hierarchy: Hierarchy, log_scales: Array, weights: Array) -> "SplitT":
        """From a weighted sample's moments, shrunk to this one's in case the sample is thin."""
        mean = weights @ log_scales
        centred = log_scales - mean
        covariance = _SAMPLE_WEIGHT * (centred.T * weights) @ centred
        covariance += _PREVIOUS_WEIGHT * self.covariance
        return _fit_sides(hierarchy, mean, covariance, self.expansion, _REFITTED_SIDE_SCALES)


def propose_scales(hierarchy: Hierarchy) -> SplitT:
    """About the mode, found by Newton's method. Raises `LinAlgError` if there is none.

    Until the mode is near, the Hessian is taken to be diagonal.
    """
    mode, expansion = hierarchy.log_scale_mean, initial_expansion(hierarchy)
    is_near = False
    for _ in range(40):
        expansion = _converged_expansion(hierarchy, mode, expansion)
        logp, gradient, precision = _derivatives(hierarchy, mode, expansion, is_full=is_near)
        eigenvalues, eigenvectors = np.linalg.eigh(precision)
        covariance = eigenvectors / np.maximum(eigenvalues, _MIN_PRECISION) @ eigenvectors.T
        step = covariance @ gradient
        predicted_increase = 0.5 * gradient @ step
        step = step / max(np.abs(step).max(), 1) if is_near else np.clip(step, -1, 1)
        for length in _STEP_LENGTHS:
            if _marginal_logp(hierarchy, mode + length * step, expansion) > logp:
                mode = mode + length * step
                break
        else:
            predicted_increase = 0.0
        if is_near and predicted_increase < _TOLERANCE:
            break
        is_near = is_near or np.abs(step).max() < 0.5 or predicted_increase < _DIAGONAL_TOLERANCE
    expansion = _converged_expansion(hierarchy, mode, expansion)
    return _fit_sides(hierarchy, mode, covariance, expansion, _SIDE_SCALES)


def _fit_sides(
    hierarchy: Hierarchy,
    centre: Array,
    covariance: Array,
    expansion: ExpansionPoint,
    limits: tuple[float, float],
) -> SplitT:
    """Each side by itself, since data often bound a scale from above alone."""
    probes = centre + np.multiply.outer([-_PROBE, _PROBE], _square_root(covariance))
    logp = np.array([[_marginal_logp(hierarchy, at, expansion) for at in side] for side in probes])
    drops = np.maximum(_marginal_logp(hierarchy, centre, expansion) - logp, 1e-3)
    return SplitT(centre, covariance, np.clip(_PROBE / np.sqrt(2 * drops), *limits), expansion)


def _square_root(covariance: Array) -> Array:
    """By the correlation matrix's symmetric root, whose rows keep closest to the scales' axes."""
    sd = np.sqrt(covariance.diagonal())
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    return eigenvectors * np.sqrt(eigenvalues) @ eigenvectors.T * sd


def _converged_expansion(
    hierarchy: Hierarchy, log_scales: Array, expansion: ExpansionPoint
) -> ExpansionPoint:
    """The inner Newton iteration, at fixed scales."""
    for _ in range(30):
        before, expansion = expansion, Conditional(hierarchy, log_scales, expansion).newton_step()
        if np.abs(expansion.log_rate - before.log_rate).max() < _LOG_RATE_TOLERANCE:
            break
    return expansion


def _marginal_logp(hierarchy: Hierarchy, log_scales: Array, expansion: ExpansionPoint) -> float:
    """Laplace's approximation to the marginal log density of the scales."""
    conditional = Conditional(hierarchy, log_scales, expansion)
    mean, cholesky, _ = conditional.marginal
    logp = float(conditional.log_density(mean[None])[0] - np.log(cholesky.diagonal()).sum())
    if not np.isfinite(logp):
        raise np.linalg.LinAlgError("the log density is not finite near its mode")
    return logp


def _derivatives(
    hierarchy: Hierarchy, log_scales: Array, expansion: ExpansionPoint, *, is_full: bool
) -> tuple[float, Array, Array]:
    """Logp, its gradient and minus its Hessian by finite differences; diagonal unless `is_full`."""
    steps = _DIFFERENCE_STEP * np.eye(len(log_scales))
    logp = _marginal_logp(hierarchy, log_scales, expansion)

    def difference(step: Array) -> float:
        return _marginal_logp(hierarchy, log_scales + step, expansion) - logp

    up, down = (np.array([difference(sign * step) for step in steps]) for sign in (1, -1))
    precision = np.diag(-up - down)
    for i, j in combinations(range(len(log_scales)) if is_full else (), 2):
        precision[i, j] = precision[j, i] = up[i] + up[j] - difference(steps[i] + steps[j])
    return logp, (up - down) / (2 * _DIFFERENCE_STEP), precision / _DIFFERENCE_STEP**2
