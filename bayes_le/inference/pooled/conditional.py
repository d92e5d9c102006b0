"""The posterior given the scales, when each cell's log likelihood is taken to be quadratic.

Given the shared coefficients the areas are then independent, and each is a mixture of Gaussians
over a grid of its own variance. So the cost grows in line with the number of areas.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_le.demography.backend import Array
from bayes_le.models.pooled.cells import area_sums
from bayes_le.models.pooled.hierarchy import AREA_DEGREES_OF_FREEDOM, Hierarchy

# One death where 0.001 were expected would put its quadratic's peak 1,000 too high in the log
# rate, where an area with a huge variance would follow it. No peak is let lie beyond this.
_FARTHEST = 6.0


class Reference(NamedTuple):
    """Where the quadratics are fitted: each cell's log rate and its spread about that.

    `chances` is a first guess at the probability of each variance for each area.
    """

    log_rate: Array
    spread: Array
    chances: Array


class Gaussian(NamedTuple):
    """Of the shared coefficients; `root` is the lower Cholesky factor of their precision."""

    mean: Array
    root: Array


def variance_grid(size: int) -> tuple[Array, Array]:
    """Variances for an area with `size` coefficients, and their log prior probabilities."""
    nu = AREA_DEGREES_OF_FREEDOM
    # Given its coefficients, the log variance is known to √(2/(ν + size)).
    log_variance = np.arange(-2.5, 10, 1.5 * np.sqrt(2 / (nu + size)))
    log_prior = special.log_softmax(-nu / 2 * (log_variance + np.exp(-log_variance)))
    return np.exp(log_variance), log_prior


def first_reference(hierarchy: Hierarchy) -> Reference:
    """The crude rates, steadied by one death at the prior's."""
    cells = hierarchy.cells
    lived = cells.exposure * cells.seen
    log_rate = np.log((cells.deaths + 1) / (lived + np.exp(-hierarchy.prior.mean)))
    chances = np.exp(variance_grid(hierarchy.own.size)[1])
    return Reference(log_rate, np.zeros_like(log_rate), np.tile(chances, (len(log_rate), 1)))


class Conditional:
    """Coefficients are standard: the scales are in the designs `shared` and `own`.

    An area's coefficients are held along the axes of its data's precision, `turn`.
    """

    def __init__(self, hierarchy: Hierarchy, log_scales: Array, reference: Reference) -> None:
        self.hierarchy, self.reference, self.log_scales = hierarchy, reference, log_scales
        *scales, gradient, self.scatter = np.exp(log_scales)
        self.shared = hierarchy.shared.scaled(scales[: len(hierarchy.shared)])
        self.own = hierarchy.tilted(gradient).scaled(scales[len(hierarchy.shared) :])
        # Averaged over the spread, the quadratic centres on the mean and not on the mode.
        either_side = reference.log_rate + np.multiply.outer([-1, 1], reference.spread)
        slopes = hierarchy.cells.slopes(either_side, self.scatter)
        score, weight = (values.mean(axis=0) for values in slopes)
        self.weight = np.maximum(weight, score / _FARTHEST)
        self.pull = score + self.weight * (reference.log_rate - hierarchy.prior.mean)
        precisions, self.turn = np.linalg.eigh(self.own.gram(self.weight, self.own))
        self.variances, log_prior = variance_grid(self.own.size)
        signal = np.maximum(precisions, 0)[:, None, :] * self.variances[:, None]
        # By area, variance and coefficient.
        self._spreads = self.variances[:, None] / (1 + signal)
        self._log_chances = log_prior - 0.5 * np.log1p(signal).sum(axis=-1)

    def gaussian(self) -> Gaussian:
        """The shared coefficients, each area's variance being averaged over."""
        size = self.shared.size
        cross = self.turn.mT @ self.own.gram(self.weight, self.shared)
        own_pull = (self.own.project(self.pull)[:, None] @ self.turn)[:, 0]
        gram = self.shared.gram(self.weight.sum(axis=0)[None], self.shared)[0] + np.eye(size)
        pull, chances = self.shared.project(self.pull.sum(axis=0)), self.reference.chances
        for _ in range(2):
            sd = np.sqrt((chances[:, None] @ self._spreads)[:, 0])
            taken = (cross * sd[..., None]).reshape(-1, size)
            root = np.linalg.cholesky(gram - taken.T @ taken)
            mean = linalg.cho_solve((root, True), pull - (own_pull * sd).ravel() @ taken)
            chances = self._areas((own_pull - cross @ mean)[:, None])[0][:, 0]
        return Gaussian(mean, root)

    def log_density(self, shared: Array) -> Array:
        """Of the scales and each row of shared coefficients, with the areas integrated out."""
        field, pulls = self.given(shared)
        chances, log_totals = self._areas(pulls)
        centre = self.with_areas(field, pulls * (chances @ self._spreads))
        common = field * (self.pull.sum(axis=0) - 0.5 * self.weight.sum(axis=0) * field)
        hierarchy = self.hierarchy
        standard = (self.log_scales - hierarchy.log_scale_mean) / hierarchy.log_scale_sd
        prior = -0.5 * (standard @ standard + (shared**2).sum(axis=-1))
        prior += hierarchy.cells.constant(self.scatter)
        return prior + common.sum(axis=(1, 2)) + log_totals.sum(axis=0) + self.missed(centre)

    def missed(self, centre: Array) -> Array:
        """What the quadratics miss in all, on average over the areas' spread about `centre`."""
        spread = self.reference.spread
        return (self.misfit(centre - spread) + self.misfit(centre + spread)).sum(axis=-1) / 2

    def misfit(self, field: Array) -> Array:
        """Each area's log likelihood less its quadratic, at these departures from the prior."""
        log_rate = self.hierarchy.prior.mean + field
        quadratic = area_sums(field, self.pull) - 0.5 * area_sums(field * field, self.weight)
        return self.hierarchy.cells.log_likelihood(log_rate, self.scatter) - quadratic

    def given(self, shared: Array) -> tuple[Array, Array]:
        """The shared field, and what it leaves to pull on each area: by area, row, coefficient."""
        field = self.shared.expand(shared)
        left = self.pull[:, None] - self.weight[:, None] * field
        return field, self.own.project(left) @ self.turn

    def with_areas(self, field: Array, coefficients: Array) -> Array:
        """Departures from the prior's log rates, by row, area, year and age."""
        return field[:, None] + self.own.expand((coefficients @ self.turn.mT).swapaxes(0, 1))

    def propose(self, pulls: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """`count` draws of every area's variance and coefficients, for each row of `pulls`."""
        below = np.cumsum(self._areas(pulls)[0], axis=-1)[..., :-1]
        node = (below < rng.random((count, *pulls.shape[:2], 1))).sum(axis=-1)
        spreads = self._spreads[np.arange(len(pulls))[:, None], node]
        coefficients = pulls * spreads + np.sqrt(spreads) * rng.standard_normal(spreads.shape)
        return self.variances[node], coefficients

    def improved(self) -> Reference:
        """The reference after one Newton step, shortened where it would leap."""
        field, pulls = self.given(self.gaussian().mean[None])
        chances = self._areas(pulls)[0]
        spreads = chances @ self._spreads
        log_rate = self.hierarchy.prior.mean + self.with_areas(field, pulls * spreads)[0]
        axes = self.turn.mT * np.sqrt(spreads).mT
        variance = sum(self.own.expand(axis) ** 2 for axis in axes.swapaxes(0, 1))
        step = np.clip(log_rate - self.reference.log_rate, -1, 1)
        spread = np.minimum(np.sqrt(variance), 1.5)
        return Reference(self.reference.log_rate + step, spread, chances[:, 0])

    def _areas(self, pulls: Array) -> tuple[Array, Array]:
        """The chance of each variance, and the log of each area's integral."""
        terms = self._log_chances[:, None] + 0.5 * pulls**2 @ self._spreads.mT
        top = terms.max(axis=-1, keepdims=True)
        # The floor keeps the arithmetic clear of subnormal numbers, which are slow.
        chances = np.exp(np.maximum(terms - top, -100))
        total = chances.sum(axis=-1, keepdims=True)
        return chances / total, (top + np.log(total))[..., 0]
