"""The posterior of a share in each age group, for one population or for areas that borrow."""

from typing import NamedTuple, Protocol

import numpy as np
import scipy  # its subpackages load on first use, and most commands never need these
from scipy import special

from bayes_le.demography import AgeGrid
from bayes_le.demography.backend import Array
from bayes_le.inference.weights import effective_sample_size, smoothed_weights

# All are judgement. tests/benchmarks/answers.py scores the result against a simulated truth.
_BANDWIDTH = 10.0  # years
# Log-normal priors on the logit scale, for an area's level, its slope by age, and single cells.
_LOG_SCALES, _LOG_SCALE_SD = np.log([0.25, 0.1, 0.1]), 1.0
_PATTERN_SD, _EFFECT_SD = 1.5, 0.5  # of the priors on the age pattern and the covariates' effects
_SLOPE_UNIT = 25  # years
_LOG_SCALE_LIMITS = -8, 2
_OUTER_ITERATIONS, _SITE_ITERATIONS, _SCALE_DRAWS = 3, 5, 100
_HERMITE_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_MIN_EFFICIENCY = 0.5  # effective sample size ÷ draws, below which an area fails its check


class Shares(Protocol):
    """A posterior, from which each member's draws are made when they are needed."""

    def draws(self, member: int, rng: np.random.Generator) -> Array:
        """By draw and age group."""

    def is_reliable(self, member: int) -> bool:
        """Whether any approximation behind those draws passes its check."""


def infer_shares(
    counts: Array,
    totals: Array,
    ages: Array,
    covariates: Array,
    draws: int,
    rng: np.random.Generator,
) -> Shares:
    """`counts` out of `totals`, by member and by the groups that begin at `ages`."""
    if len(counts) == 1:
        return _IndependentBetas(counts[0], totals[0], ages, draws)
    return _HierarchicalLogit(counts, totals, ages, covariates, draws, rng)


def regrouped(shares: Array, own: AgeGrid, ages: AgeGrid, weights: Array | None) -> Array:
    """Shares in the data's age groups, carried to those of a life table; NaN before the first."""
    if np.array_equal(own.lower, ages.lower):
        return shares
    weights = np.ones(len(own)) if weights is None else np.nan_to_num(weights) + 1e-9
    firsts = np.searchsorted(own.lower, ages.lower, "right") - 1
    lasts = np.searchsorted(own.lower, ages.bounds[1:])
    groups = [
        np.average(shares[..., first:last], axis=-1, weights=weights[first:last])
        if first >= 0
        else np.full(shares.shape[:-1], np.nan)
        for first, last in zip(firsts, lasts, strict=True)
    ]
    return np.stack(groups, axis=-1)


def _kernel_smoothed(counts: Array, totals: Array, ages: Array) -> Array:
    """The share at each age and those near it, which is never quite 0 or 1."""
    kernel = np.exp(-abs(ages[:, None] - ages) / _BANDWIDTH * 2)
    overall = (counts.sum() + 0.5) / (totals.sum() + 1)
    return (kernel @ counts + overall / 2) / (kernel @ totals + 1 / 2)


class _IndependentBetas:
    """A beta distribution for each group, whose variance is the unbiased p(1 − p)/(n − 1).

    One person like those of nearby ages is added to its mean, so that a count of none is not
    taken for certainty.
    """

    def __init__(self, counts: Array, totals: Array, ages: Array, draws: int) -> None:
        mean = (counts + _kernel_smoothed(counts, totals, ages)) / (totals + 1)
        self._shapes = np.array([mean, 1 - mean]) * np.maximum(totals - 2, 1)
        self._size = draws, len(ages)

    def draws(self, member: int, rng: np.random.Generator) -> Array:
        return rng.beta(self._shapes[0], self._shapes[1], self._size)

    def is_reliable(self, member: int) -> bool:
        return True  # nothing is approximated


class _GaussianPosterior(NamedTuple):
    """The Gaussian posterior at given scales, with the area effects marginalised."""

    logp: float
    mean: Array
    cholesky: Array
    area_covariance: Array


class _HierarchicalLogit:
    """logit share = the age pattern + an area's level and slope by age + each cell's scatter.

    The level and the slope depend on the covariates, and three learned scales say how much areas
    differ besides. Each binomial likelihood is replaced by the Gaussian that is best on average
    over the posterior (a variational fit, which unlike the mode is right in the mean when counts
    are small). The scales are then integrated out by importance sampling.
    """

    def __init__(
        self,
        counts: Array,
        totals: Array,
        ages: Array,
        covariates: Array,
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        self._counts, self._totals, self._groups = counts, totals, len(ages)
        by_age = totals.sum(axis=0)
        middle = np.average(ages, weights=by_age + 1e-9)
        self._basis = np.column_stack([np.ones(len(ages)), (ages - middle) / _SLOPE_UNIT])
        sd = covariates.std(axis=0)
        self._covariates = ((covariates - covariates.mean(axis=0)) / (sd + 1e-300))[:, sd > 0]
        self._offset = special.logit(_kernel_smoothed(counts.sum(axis=0), by_age, ages))
        effects = 2 * self._covariates.shape[1]
        self._prior_precision = np.repeat([_PATTERN_SD, _EFFECT_SD], [len(ages), effects]) ** -2.0
        self._precisions, self._linear_terms = self._gaussian_sites(np.zeros(counts.shape), 0.0)
        mode = _LOG_SCALES
        for _ in range(_OUTER_ITERATIONS):
            self._update_sites(mode)
            mode = scipy.optimize.minimize(self._negative_logp, mode, method="L-BFGS-B", tol=1e-6).x
        self._update_sites(mode)
        self._scales, self._shared = self._shared_draws(mode, draws, rng)

    def draws(self, member: int, rng: np.random.Generator) -> Array:
        return special.expit(self._logits(member, rng))

    def is_reliable(self, member: int) -> bool:
        """By the importance ratios of the area's binomial likelihood to its Gaussian one.

        Ratios over all areas at once would collapse however good the fit. Their effective sample
        size is used and not Pareto k, which ignores their spread and fails nearly equal ratios.
        """
        logits = self._logits(member, np.random.default_rng(0))  # so that no seeded draw moves
        x = logits - self._offset
        binomial = logits @ self._counts[member] - np.logaddexp(0, logits) @ self._totals[member]
        gaussian = x @ self._linear_terms[member] - x**2 @ self._precisions[member] / 2
        weights, _ = smoothed_weights(binomial - gaussian)
        return effective_sample_size(weights) >= _MIN_EFFICIENCY * len(weights)

    def _logits(self, member: int, rng: np.random.Generator) -> Array:
        precisions, linear_terms = self._precisions[member], self._linear_terms[member]
        basis, cell_variance = self._basis, self._scales[:, 2:] ** 2
        effects = self._shared[:, self._groups :].reshape(len(self._shared), -1, 2)
        smooth = self._shared[:, : self._groups] + self._covariates[member] @ effects @ basis.T
        shrinkage = 1 / (1 + precisions * cell_variance)
        covariance = self._area_covariance(precisions * shrinkage, self._scales)
        area_linear = (shrinkage * (linear_terms - precisions * smooth)) @ basis
        normal = rng.standard_normal((len(smooth), 2, 1))
        area_effects = covariance @ area_linear[..., None] + np.linalg.cholesky(covariance) @ normal
        smooth = smooth + area_effects[..., 0] @ basis.T
        noise = np.sqrt(shrinkage * cell_variance) * rng.standard_normal(smooth.shape)
        return self._offset + shrinkage * (smooth + cell_variance * linear_terms) + noise

    def _gaussian_sites(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Each cell's log likelihood as linear term × x − precision × x² / 2.

        x is the logit less the offset. The derivatives are averaged by Gauss–Hermite quadrature.
        """
        logits = (self._offset + mean)[..., None] + np.sqrt(variance)[..., None] * _HERMITE_NODES
        shares, average = special.expit(logits), _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum()
        precisions = self._totals * ((shares * (1 - shares)) @ average)
        return precisions, self._counts - self._totals * (shares @ average) + precisions * mean

    def _update_sites(self, log_scales: Array) -> None:
        for _ in range(_SITE_ITERATIONS):
            precisions, linear_terms = self._gaussian_sites(*self._moments(log_scales))
            # Damped, since whole steps can oscillate where nobody was counted.
            self._precisions = (self._precisions + precisions) / 2
            self._linear_terms = (self._linear_terms + linear_terms) / 2

    def _moments(self, log_scales: Array) -> tuple[Array, Array]:
        """Each cell's posterior mean and variance. Small covariances are left out of the second."""
        _, mean, _, covariance = self._posterior_at(log_scales)
        basis, precisions, groups = self._basis, self._precisions, self._groups
        cell_variance = np.exp(2 * log_scales[2])
        smooth = mean[:groups] + self._covariates @ mean[groups:].reshape(-1, 2) @ basis.T
        shrinkage = 1 / (1 + precisions * cell_variance)
        area_linear = (shrinkage * (self._linear_terms - precisions * smooth)) @ basis
        smooth = smooth + np.einsum("aij,aj,gi->ag", covariance, area_linear, basis)
        variance = np.einsum("aij,gi,gj->ag", covariance, basis, basis, optimize=True)
        variance += 1 / ((precisions * shrinkage).sum(axis=0) + self._prior_precision[:groups])
        variance = shrinkage * (shrinkage * variance + cell_variance)
        # However uncertain the parts are, the cell's own data bound their sum.
        variance = np.minimum(variance, 1 / (precisions + 1e-9))
        return shrinkage * (smooth + cell_variance * self._linear_terms), variance

    def _information(self, precisions: Array) -> Array:
        products = (self._basis[:, :, None] * self._basis[:, None]).reshape(-1, 4)
        return (precisions @ products).reshape(-1, 2, 2)

    def _area_covariance(self, precisions: Array, scales: Array) -> Array:
        return np.linalg.inv(self._information(precisions) + np.eye(2) / scales[..., :2, None] ** 2)

    def _posterior_at(self, log_scales: Array) -> _GaussianPosterior:
        scales, basis, x = np.exp(log_scales), self._basis, self._covariates
        shrinkage = 1 / (1 + self._precisions * scales[2] ** 2)
        precisions, linear_terms = self._precisions * shrinkage, self._linear_terms * shrinkage
        areas, information = len(precisions), self._information(precisions)
        covariance, area_linear = self._area_covariance(precisions, scales), linear_terms @ basis
        # By area: the precision between its two effects and the shared coefficients.
        by_effect = np.einsum("ac,aij->acij", x, information).reshape(areas, -1, 2)
        cross_precision = np.concatenate([precisions[..., None] * basis, by_effect], axis=1)
        precision = np.diag(self._prior_precision)
        precision[range(self._groups), range(self._groups)] += precisions.sum(axis=0)
        across = np.einsum("api,ac->pci", cross_precision, x).reshape(len(precision), -1)
        precision[:, self._groups :] += across
        precision[self._groups :, : self._groups] += across[: self._groups].T
        solved = cross_precision @ covariance  # for the Schur complement
        precision -= np.tensordot(solved, cross_precision, ([0, 2], [0, 2]))
        linear_term = np.concatenate([linear_terms.sum(axis=0), (x.T @ area_linear).ravel()])
        linear_term -= np.einsum("api,ai->p", solved, area_linear)
        cholesky = scipy.linalg.cholesky(precision, lower=True)
        mean = scipy.linalg.cho_solve((cholesky, True), linear_term)
        quadratic_form = scales[2] ** 2 * np.vdot(linear_terms, self._linear_terms)
        quadratic_form += mean @ linear_term
        quadratic_form += np.einsum("ai,aij,aj->", area_linear, covariance, area_linear)
        log_determinant = np.log(shrinkage).sum() + np.linalg.slogdet(covariance)[1].sum()
        log_determinant -= 2 * (areas * log_scales[:2].sum() + np.log(np.diag(cholesky)).sum())
        prior = np.sum(((log_scales - _LOG_SCALES) / _LOG_SCALE_SD) ** 2)
        logp = (quadratic_form + log_determinant - prior) / 2
        return _GaussianPosterior(logp, mean, cholesky, covariance)

    def _negative_logp(self, log_scales: Array) -> float:
        # Less the saturated fit, so that the optimiser's tolerance is of what varies.
        saturated = np.sum(self._linear_terms**2 / (self._precisions + 1e-300)) / 2
        return float(saturated - self._posterior_at(np.clip(log_scales, *_LOG_SCALE_LIMITS)).logp)

    def _shared_draws(
        self, mode: Array, draws: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draws of the scales, and of the age pattern followed by the covariates' effects."""
        step, at_mode = 0.1, self._negative_logp(mode)
        second_differences = [
            self._negative_logp(mode + d) + self._negative_logp(mode - d) - 2 * at_mode
            for d in step * np.eye(3)
        ]
        variances = 1 / np.maximum(np.array(second_differences) / step**2, _LOG_SCALE_SD**-2)
        proposal = scipy.stats.multivariate_t(mode, np.diag(variances), df=5, seed=rng)
        nodes = np.clip(proposal.rvs(_SCALE_DRAWS), *_LOG_SCALE_LIMITS)
        posterior = [self._posterior_at(node) for node in nodes]
        log_ratios = np.array([one.logp for one in posterior]) - proposal.logpdf(nodes)
        chosen = rng.choice(_SCALE_DRAWS, draws, p=special.softmax(log_ratios))
        shared = rng.standard_normal((draws, len(self._prior_precision)))
        for node in np.unique(chosen):
            _, mean, cholesky, _ = posterior[node]
            rows = chosen == node
            shared[rows] = mean + scipy.linalg.solve_triangular(cholesky.T, shared[rows].T).T
        return np.exp(nodes[chosen]), shared
