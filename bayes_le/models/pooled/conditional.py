"""The posterior given the scales, when each cell's log likelihood is replaced by a quadratic.

Given the shared coefficients and the spatial field, the areas are then independent, and each is a
mixture of Gaussians over a grid of its own variance. So the cost grows in line with their number.
The field is marginalised as a Gaussian, with a correction from each area for what that misses.

Gaussians are held in canonical form, as `linear_term @ x - x @ precision @ x / 2`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_le.demography.backend import Array
from bayes_le.models.pooled.cells import area_sums
from bayes_le.models.pooled.hierarchy import AREA_DEGREES_OF_FREEDOM, Hierarchy
from bayes_le.models.pooled.spatial import FieldPosterior, SpatialField

# All are judgement. `python -m models.pooled.checks` tests the result by calibration and by NUTS.
# One death where 0.001 were expected would put its quadratic's peak 1,000 too high in the log
# rate, where an area with a huge variance would follow it. No peak may lie further off than this.
_MAX_WORKING_RESIDUAL = 6.0
_MAX_STEP, _MAX_SD = 1.0, 1.5  # of an expansion point's log rates
_FIELD_DRAWS = 24  # that estimate the field's marginal variances, which only corrections need
_LOG_VARIANCE_RANGE, _GRID_SPACING = (-2.5, 10), 1.5  # the spacing is in posterior SDs


class ExpansionPoint(NamedTuple):
    """Where the quadratics are fitted: each cell's log rate, and its standard deviation.

    `mixture_weights` are a first guess at each area's probabilities on the grid of variances.
    """

    log_rate: Array
    sd: Array
    mixture_weights: Array


class FieldConditional(NamedTuple):
    """The spatial field, whose linear term is `linear_term - cross_precision @ shared`.

    It is Gaussian if the area effects have `area_variances`. `sd` is its marginal one, by area.
    """

    posterior: FieldPosterior
    linear_term: Array
    cross_precision: Array
    area_variances: Array
    sd: Array


class SharedMarginal(NamedTuple):
    """The shared coefficients' mean and their precision's lower Cholesky factor; and the field."""

    mean: Array
    cholesky: Array
    field: FieldConditional | None


class AreaConditional(NamedTuple):
    """What the area effects are conditioned on, for rows of shared coefficients and the field.

    `offset` is what those add to the prior's log rates, by row, area, stratum and age.
    `linear_term` is that of the area effects, by area, row and coefficient. `field_penalty` is
    minus the log prior density of the field's mean, for each row.
    """

    offset: Array
    linear_term: Array
    field_penalty: Array


def variance_grid(size: int) -> tuple[Array, Array]:
    """Variances for an area with `size` coefficients, and their log prior probabilities."""
    nu = AREA_DEGREES_OF_FREEDOM
    # Given its coefficients, the log variance has a standard deviation of √(2/(ν + size)).
    log_variance = np.arange(*_LOG_VARIANCE_RANGE, _GRID_SPACING * np.sqrt(2 / (nu + size)))
    log_prior = special.log_softmax(-nu / 2 * (log_variance + np.exp(-log_variance)))
    return np.exp(log_variance), log_prior


def initial_expansion(hierarchy: Hierarchy) -> ExpansionPoint:
    """The crude rates, shrunk by one pseudo-death at the prior's rate."""
    cells = hierarchy.cells
    exposure = cells.exposure * cells.observed
    log_rate = np.log((cells.deaths + 1) / (exposure + np.exp(-hierarchy.prior_mean)))
    weights = np.exp(variance_grid(hierarchy.area_terms.size)[1])
    return ExpansionPoint(log_rate, np.zeros_like(log_rate), np.tile(weights, (len(log_rate), 1)))


class Conditional:
    """Coefficients are non-centred: the scales are in the designs `shared` and `area_terms`.

    An area's effects are held in the basis of `eigenvectors`, in which their information matrix is
    diagonal.
    """

    def __init__(self, hierarchy: Hierarchy, log_scales: Array, expansion: ExpansionPoint) -> None:
        self.hierarchy, self.expansion, self.log_scales = hierarchy, expansion, log_scales
        scales = dict(zip(hierarchy.scales, np.exp(log_scales), strict=True))
        self.scatter, self._sds = scales["scatter"], hierarchy.standard_deviations(scales)
        self.shared = hierarchy.shared.scaled(scales["gradient"], self._sds)
        self.area_terms = hierarchy.area_terms.tilted(scales["gradient"]).scaled(self._sds)
        # Averaged by two-point quadrature, the quadratic centres on the mean and not on the mode.
        nodes = expansion.log_rate + np.multiply.outer([-1, 1], expansion.sd)
        derivatives = hierarchy.cells.derivatives(nodes, self.scatter)
        score, information = (values.mean(axis=0) for values in derivatives)
        self.precision = np.maximum(information, score / _MAX_WORKING_RESIDUAL)
        self.linear_term = score + self.precision * (expansion.log_rate - hierarchy.prior_mean)
        gram = self.area_terms.gram(self.precision, self.area_terms)
        eigenvalues, self.eigenvectors = np.linalg.eigh(gram)
        self.prior_variances, log_prior = variance_grid(self.area_terms.size)
        self._eigenvalues = np.maximum(eigenvalues, 0)
        # By area, node of the grid and coefficient.
        signal_to_noise = self._eigenvalues[:, None, :] * self.prior_variances[:, None]
        self._posterior_variances = self.prior_variances[:, None] / (1 + signal_to_noise)
        self._log_constants = log_prior - 0.5 * np.log1p(signal_to_noise).sum(axis=-1)
        # The area effects that are equivalent to one unit of the spatial field.
        self._loading = self.eigenvectors[:, 0] / self._sds["level"]

    @cached_property
    def marginal(self) -> SharedMarginal:
        """By the Schur complement, with each area's variances averaged over its mixture."""
        size, spatial = self.shared.size, self.hierarchy.spatial_field
        cross_precision = self.eigenvectors.mT @ self.shared.cross(self.area_terms, self.precision)
        area_linear = (self.area_terms.rmatvec(self.linear_term)[:, None] @ self.eigenvectors)[:, 0]
        shared_precision = self.shared.gram(self.precision) + np.eye(size)
        shared_linear = self.shared.rmatvec(self.linear_term)
        weights, field = self.expansion.mixture_weights, None
        for is_last in (False, True):
            variances = (weights[:, None] @ self._posterior_variances)[:, 0]
            whitened = (cross_precision * np.sqrt(variances)[..., None]).reshape(-1, size)
            precision = shared_precision - whitened.T @ whitened
            linear_term = shared_linear - (area_linear * np.sqrt(variances)).ravel() @ whitened
            if spatial is not None:
                field = self._field_conditional(spatial, variances, area_linear, cross_precision)
                solved = field.posterior.solve(field.cross_precision)
                precision = precision - field.cross_precision.T @ solved
                linear_term = linear_term - field.linear_term @ solved
            cholesky = np.linalg.cholesky(precision)
            mean = linalg.cho_solve((cholesky, True), linear_term)
            if not is_last:
                residual = area_linear - cross_precision @ mean
                if field is not None:
                    level = field.posterior.solve(field.linear_term - field.cross_precision @ mean)
                    residual -= level[:, None] * self._loading * self._eigenvalues
                weights = self._area_mixtures(residual[:, None], field)[0][:, 0]
        return SharedMarginal(mean, cholesky, field)

    def _field_conditional(
        self, spatial: SpatialField, variances: Array, area_linear: Array, cross_precision: Array
    ) -> FieldConditional:
        loading = self._marginal_loading(variances)
        information = (loading * self._loading * self._eigenvalues).sum(axis=-1)
        posterior = FieldPosterior(spatial, self._sds, information)
        # Common random numbers, so that the density is smooth in the scales.
        noise = posterior.noise(_FIELD_DRAWS, np.random.default_rng(0))
        linear_term, sd = (loading * area_linear).sum(axis=-1), np.sqrt((noise**2).mean(axis=1))
        cross_precision = (loading[:, None] @ cross_precision)[:, 0]
        return FieldConditional(posterior, linear_term, cross_precision, variances, sd)

    def _marginal_loading(self, variances: Array) -> Array:
        """Spatial loading after marginalising the area effects."""
        return self._loading * np.maximum(1 - self._eigenvalues * variances, 0)

    def log_density(self, shared: Array) -> Array:
        """Of the scales and each row of shared coefficients, with all else marginalised."""
        offset, linear_term, field_penalty = self.condition_on(shared)
        hierarchy, field = self.hierarchy, self.marginal.field
        weights, log_evidence = self._area_mixtures(linear_term, field)
        mean = self.predictor(offset, linear_term * (weights @ self._posterior_variances))
        z = (self.log_scales - hierarchy.log_scale_mean) / hierarchy.log_scale_sd
        logp = -0.5 * (z @ z + (shared**2).sum(axis=-1)) - field_penalty
        logp += hierarchy.cells.log_constant(self.scatter)
        if field is not None:
            logp -= 0.5 * field.posterior.log_determinant
        at_offset = self._quadratic(offset).sum(axis=-1)
        return logp + at_offset + log_evidence.sum(axis=0) + self.expected_remainder(mean)

    def expected_remainder(self, mean: Array) -> Array:
        """The sum of the areas' remainders, averaged about `mean` by two-point quadrature."""
        sd = self.expansion.sd
        return (self.remainder(mean - sd) + self.remainder(mean + sd)).sum(axis=-1) / 2

    def remainder(self, predictor: Array) -> Array:
        """Each area's log likelihood less its quadratic: the log importance ratio."""
        log_rate = self.hierarchy.prior_mean + predictor
        exact = self.hierarchy.cells.log_likelihood(log_rate, self.scatter)
        return exact - self._quadratic(predictor)

    def _quadratic(self, predictor: Array) -> Array:
        linear = area_sums(predictor, self.linear_term)
        return linear - 0.5 * area_sums(predictor * predictor, self.precision)

    def condition_on(self, shared: Array, noise: Array = 0.0) -> AreaConditional:
        """With the field at its mean for each row, plus any `noise` by area and row."""
        offset, penalty = self.shared.matvec(shared), np.zeros(len(shared))
        if self.hierarchy.spatial_effects and (field := self.marginal.field):
            linear_term = field.linear_term[:, None] - field.cross_precision @ shared.T
            level = field.posterior.solve(linear_term)
            prior_term = linear_term - field.posterior.information[:, None] * level
            penalty = 0.5 * (level * prior_term).sum(axis=0)
            by_age = self.area_terms[0].age.T / self._sds["level"]
            offset += (level + noise).T[..., None, None] * by_age
        residual = self.area_terms.rmatvec(self.linear_term - self.precision * offset)
        return AreaConditional(offset, residual.swapaxes(0, 1) @ self.eigenvectors, penalty)

    def draw_field(self, shared: Array, rng: np.random.Generator) -> tuple[AreaConditional, Array]:
        """Condition on a draw of the field for each row; with each area's log weight for it."""
        if not self.hierarchy.spatial_effects or (field := self.marginal.field) is None:
            return self.condition_on(shared), 0.0
        areas = self.condition_on(shared, field.posterior.noise(len(shared), rng))
        gaussian = 0.5 * (areas.linear_term**2 * field.area_variances[:, None]).sum(axis=-1)
        return areas, (self._area_mixtures(areas.linear_term)[1] - gaussian).T

    def predictor(self, offset: Array, effects: Array) -> Array:
        """Log rates less the prior's, by row, area, stratum and age."""
        return offset + self.area_terms.matvec((effects @ self.eigenvectors.mT).swapaxes(0, 1))

    def draw_areas(
        self, linear_term: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """`count` draws of every area's variance and effects, for each row of `linear_term`."""
        cumulative = np.cumsum(self._area_mixtures(linear_term)[0], axis=-1)[..., :-1]
        node = (cumulative < rng.random((count, *linear_term.shape[:2], 1))).sum(axis=-1)
        variances = self._posterior_variances[np.arange(len(linear_term))[:, None], node]
        noise = np.sqrt(variances) * rng.standard_normal(variances.shape)
        return self.prior_variances[node], linear_term * variances + noise

    def newton_step(self) -> ExpansionPoint:
        """The next expansion point, with the step clipped."""
        mean, _, field = self.marginal
        offset, linear_term, _ = self.condition_on(mean[None])
        weights = self._area_mixtures(linear_term, field)[0]
        variances = weights @ self._posterior_variances
        log_rate = self.hierarchy.prior_mean + self.predictor(offset, linear_term * variances)[0]
        # The columns of a square root of each area's covariance.
        factors = list((self.eigenvectors.mT * np.sqrt(variances).mT).swapaxes(0, 1))
        if field is not None:
            loading = self._marginal_loading(field.area_variances) * field.sd[:, None]
            factors.append((self.eigenvectors @ loading[..., None])[..., 0])
        cell_variance = sum(self.area_terms.matvec(factor) ** 2 for factor in factors)
        step = np.clip(log_rate - self.expansion.log_rate, -_MAX_STEP, _MAX_STEP)
        sd = np.minimum(np.sqrt(cell_variance), _MAX_SD)
        return ExpansionPoint(self.expansion.log_rate + step, sd, weights[:, 0])

    def _area_mixtures(
        self, linear_term: Array, field: FieldConditional | None = None
    ) -> tuple[Array, Array]:
        """Each area's posterior weights on the grid of variances, and its log marginal likelihood.

        With `field`, what its Gaussian misses is averaged by two-point quadrature.
        """
        logp = self._log_constants[:, None] + 0.5 * linear_term**2 @ self._posterior_variances.mT
        if field is not None:
            shift = (self._loading * self._eigenvalues * field.sd[:, None])[:, None]
            excess = (self._posterior_variances - field.area_variances[:, None]).mT
            odd = np.abs((linear_term * shift) @ excess)  # its log cosh is added
            logp += 0.5 * shift**2 @ excess + odd + np.log(0.5 + 0.5 * np.exp(-2 * odd))
        largest = logp.max(axis=-1, keepdims=True)
        # The floor keeps the arithmetic clear of subnormal numbers, which are slow.
        weights = np.exp(np.maximum(logp - largest, -100))
        total = weights.sum(axis=-1, keepdims=True)
        return weights / total, (largest + np.log(total))[..., 0]
