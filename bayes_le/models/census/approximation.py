"""The census model's Laplace approximation: a Gaussian for each combination of components.

The prior and the errors are mixtures, whose components combine in many thousands of ways. A beam
search assigns the component of one mixture at a time, at a few scales of the t prior, and keeps the
combinations with the highest marginal likelihood. Gauss–Newton finds their modes.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_le.inference.numpy_graph import trace_at, trace_start
from bayes_le.inference.program import Mixture, Program
from bayes_le.models.census.mixture import MvNormalMixture, StudentMixture
from bayes_le.priors.gaussians import Floats, GaussianMixture, gram, triangular_inverse

# All settings here are judgement. They shape the approximation, and not the model.
_DIFFERENCE_STEP = 1e-6
_MAX_STEP = 1.0  # of Gauss–Newton, in any one log rate
_TOLERANCE = 0.3  # predicted increase in logp at which a node has converged
_CONVERGENCE_WINDOW = 6.0  # nodes further below the best log marginal likelihood need not converge
# Scales of the t prior: all that are covered, and the few that are tried while pruning.
_SCALE_RANGE = 0.3, 12.0
_FIRST_SCALES, _LATER_SCALES = (1.5,), (0.7, 1.5, 3.0)
# The beam is widened if, with this posterior probability, a log rate ends so far from its start.
_FAR_PROBABILITY, _FAR_FROM_START = 0.2, 0.8
_UNCORRECTED_NODES, _UNCORRECTED_WEIGHT = 20, 0.25
_MIN_POWER, _MAX_POWER = 1e-3, 1.0  # of the transform of Box and Cox (1964)
_UNASSIGNED = -1


class _Beam(NamedTuple):
    """How much of the posterior the search keeps.

    Attributes:
        widths: How many combinations of components go on after each round.
        scales_per_combination: How many scales each has in the end, on average.
        negligible: How far below the best log marginal likelihood a node is dropped.
        rare, common: The posterior probabilities of a combination under which it is merged with
            others, and over which its scales are kept apart.
    """

    widths: tuple[int, ...]
    scales_per_combination: int = 2
    negligible: float = 12.0
    rare: float = 0.003
    common: float = 0.04


_ROUGH, _QUICK, _THOROUGH = _Beam((6, 4)), _Beam((24, 14)), _Beam((72, 40, 28))
_FULL = _Beam((200, 200, 120, 80, 60), 4, 16.0, 2e-4, 0.005)


class _Nodes(NamedTuple):
    """Linearised least-squares problems, each for one component of every mixture.

    Attributes:
        assignment: Indices of the prior's scale, its component, and each error's component.
        point: Where the residuals were linearised.
        gram: The Gram matrix of the whitened Jacobian and, last, the whitened residual.
        log_marginal: Laplace's log marginal likelihood plus the assignment's log prior weight.
    """

    assignment: np.ndarray
    point: Floats
    gram: Floats
    log_marginal: Floats

    @property
    def combination(self) -> np.ndarray:
        """A label for each assignment's components, whatever its scale."""
        return (self.assignment[:, 1:] + 1) @ 1000 ** np.arange(self.assignment.shape[1] - 1)

    def take(self, rows: np.ndarray) -> "_Nodes":
        return _Nodes(*(field[rows] for field in self))

    def best(self, limit: int, window: float) -> "_Nodes":
        return self.take(self._ranked(window)[:limit])

    def best_combinations(self, limit: int) -> "_Nodes":
        """The most probable combinations, each at its most probable scale."""
        order = self._ranked(np.inf)
        firsts = np.unique(self.combination[order], return_index=True)[1]
        return self.take(order[np.sort(firsts)[:limit]])

    def gauss_newton_step(self, damping: int = 1) -> tuple[Floats, Floats]:
        """The next points, and the increase in logp that each full step predicts."""
        gradient = self.gram[:, :-1, -1]
        step = -np.linalg.solve(self.gram[:, :-1, :-1], gradient[..., None])[..., 0]
        divisor = damping * np.maximum(np.abs(step).max(axis=1) / _MAX_STEP, 1)
        return self.point + step / divisor[:, None], -0.5 * (gradient * step).sum(axis=1)

    def _ranked(self, window: float) -> np.ndarray:
        order = np.argsort(-self.log_marginal)
        if not np.isfinite(self.log_marginal[order[0]]):
            raise np.linalg.LinAlgError("the log density is not finite at its mode")
        return order[self.log_marginal[order] > self.log_marginal[order[0]] - window]


class _BeamSearch:
    """Linearises a program whose first site is its mixture of t distributions."""

    def __init__(self, program: Program) -> None:
        start = trace_start(program)
        prior = next(iter(start.sites.values())).distribution
        assert isinstance(prior, StudentMixture)
        self.program, self.start = program, start.point()
        whiteners = np.array([part.whitener for part in prior.parts])
        self.prior_means = np.array([part.mean for part in prior.parts])
        self.prior_precisions = gram(whiteners.mT)
        self.scales, self.scale_log_weights = prior.parts[0].scale_grid()
        self.scale_log_weights -= whiteners.shape[1] * np.log(self.scales)
        self.component_log_weights = np.log(prior.weights) + np.linalg.slogdet(whiteners)[1]
        self.mixtures = {
            name: site.distribution.errors
            for name, site in start.sites.items()
            if site.observed and isinstance(site.distribution, MvNormalMixture)
        }

    def linearise(
        self, assignment: np.ndarray, points: Floats, candidates: dict[int, Any]
    ) -> _Nodes:
        """Each assignment at its point, with every combination of its columns' `candidates`."""
        count, size = points.shape
        trace = trace_at(self.program, points[:, None] + _DIFFERENCE_STEP * np.eye(size + 1, size))

        def jacobian_and_value(values: Floats) -> Floats:
            values = values.reshape(*trace.batch, -1)
            values[:, :-1] = (values[:, :-1] - values[:, -1:]) / _DIFFERENCE_STEP
            return values

        # Each column with candidates gets a new axis, between the node's and the matrix's.
        new_axes = (slice(None), *[None] * len(candidates))
        grid = dict(zip(candidates, np.ix_([0], *candidates.values())[1:], strict=True))
        columns = [grid.get(index, column[new_axes]) for index, column in enumerate(assignment.T)]
        scale, component, *errors = columns
        _, *others = trace.sites.values()
        grams = self._prior_grams(points)[np.arange(count)[new_axes], component]
        grams = grams * self.scales[scale, None, None] ** -2
        log_marginal = self.scale_log_weights[scale] + self.component_log_weights[component]

        blocks = [np.zeros((count, size + 1, 0))]
        for site in others:
            # A latent mixture is the first part of an observed one, and is counted with it.
            if not isinstance(site.distribution, MvNormalMixture):
                blocks.append(jacobian_and_value(site.distribution.curvature(site.value).predictor))
        # With no more data than unknowns the Gram matrix is singular, as it is where an
        # unknown's mixture is not yet assigned.
        jitter = np.diag([*[1e-9] * size, 1.0])
        grams += (gram(np.concatenate(blocks, axis=-1)) + jitter)[new_axes]
        for (name, mixture), chosen in zip(self.mixtures.items(), errors, strict=True):
            if np.all(chosen != _UNASSIGNED):
                observed: Any = trace.sites[name]
                residuals = jacobian_and_value(observed.distribution.residuals(observed.value))
                whitened = residuals[new_axes] @ mixture.whiteners[chosen].mT
                whitened[..., -1, :] -= mixture.whitened_means[chosen]
                grams = grams + gram(whitened)
                log_marginal = log_marginal + mixture.log_normalisers[chosen]

        # One Cholesky factor gives the determinant and, last, the residual sum of squares.
        pivots = np.linalg.diagonal(np.linalg.cholesky(grams))
        squares, log_root_determinant = pivots[..., -1] ** 2, np.log(pivots[..., :-1]).sum(axis=-1)
        log_marginal = log_marginal - 0.5 * squares - log_root_determinant
        return _Nodes(
            np.column_stack([np.broadcast_to(one, log_marginal.shape).ravel() for one in columns]),
            np.repeat(points, log_marginal[0].size, axis=0),
            grams.reshape(-1, size + 1, size + 1),
            log_marginal.ravel(),
        )

    def _prior_grams(self, points: Floats) -> Floats:
        """By point and component, the prior's part of `gram` at a scale of 1."""
        (count, size), (components, rates) = points.shape, self.prior_means.shape
        deviations = points[:, None, :rates] - self.prior_means
        gradients = (self.prior_precisions @ deviations[..., None])[..., 0]
        grams = np.zeros((count, components, size + 1, size + 1))
        grams[..., :rates, :rates] = self.prior_precisions
        grams[..., :rates, -1] = grams[..., -1, :rates] = gradients
        grams[..., -1, -1] = (gradients * deviations).sum(axis=-1)
        return grams

    def curvature_corrected(
        self, nodes: _Nodes, modes: Floats, log_scale: bool, powers: Floats | None = None
    ) -> tuple[GaussianMixture, Floats | None]:
        """Each node's Gaussian, shifted and widened for the posterior's curvature, and the powers.

        The data fix sums of rates, not of their logarithms, so where a log rate strays by δ the
        others must make up δ²/2 more than the quadratic allows.
        """
        covariances = gram(triangular_inverse(np.linalg.cholesky(nodes.gram[:, :-1, :-1])).mT)
        rates = self.prior_means.shape[1]
        rate_covariances = covariances[:, :rates, :rates]
        scales = self.scales[nodes.assignment[:, :1, None]]
        prior_precisions = self.prior_precisions[nodes.assignment[:, 1]] / scales**2
        # The resolution matrix: how far the data, and not the prior, set each log rate.
        resolution = np.eye(len(self.start), rates) - covariances[..., :rates] @ prior_precisions
        # Past a variance of 1 the expansion overshoots.
        largest = np.linalg.diagonal(rate_covariances).max(axis=1)
        rate_covariances = rate_covariances / np.maximum(largest, 1)[:, None, None]
        shifts = 0.5 * resolution @ np.linalg.diagonal(rate_covariances)[..., None]
        weights, precisions = softmax(nodes.log_marginal), nodes.gram[:, :-1, :-1]
        squares = rate_covariances**2
        if powers is None and not log_scale:
            # The Box–Cox powers that leave the least curvature, in the posterior's metric.
            linear_term = ((precisions[:, :rates] @ resolution) * squares).sum(axis=-1)
            quadratic_term = np.tensordot(weights, precisions[:, :rates, :rates] * squares, 1)
            best = np.linalg.solve(quadratic_term, weights @ linear_term)
            powers = np.clip(best, _MIN_POWER, _MAX_POWER)
        remainder = resolution
        if powers is not None:
            remainder = resolution - np.eye(*resolution.shape[1:]) * powers
        # Twice the variance of δ²/2, whose tail is longer than a normal one.
        covariances += remainder @ squares @ remainder.mT
        return GaussianMixture(weights, modes - shifts[..., 0], covariances), powers


def approximate(program: Program, *, rough: bool = False, log_scale: bool = False) -> Mixture:
    """Gaussians that cover the posterior. Raises `LinAlgError` where no mode can be found.

    If `log_scale`, proposals stay on the scale of log rates, with no Box–Cox transform.
    """
    search = _BeamSearch(program)
    with np.errstate(all="ignore"):
        nodes, modes = _find_modes(search, _ROUGH if rough else _QUICK)
        # In a crisis the first guess is too far off to say which components are improbable.
        distances = np.abs(modes - search.start)[:, : search.prior_means.shape[1]].max(axis=1)
        is_far = softmax(nodes.log_marginal) @ (distances > _FAR_FROM_START) > _FAR_PROBABILITY
        if search.mixtures and not rough and is_far:
            nodes, modes = _find_modes(search, _THOROUGH)
    return _proposal(nodes, *search.curvature_corrected(nodes, modes, log_scale), _QUICK)


def approximate_fully(program: Program, powers: Floats | None) -> Mixture:
    """As `approximate`, at these `powers`, with a beam so wide that it prunes hardly anything.

    A combination that looks improbable at the start can hold a far tail of the posterior.
    """
    search = _BeamSearch(program)
    with np.errstate(all="ignore"):
        nodes, modes = _find_modes(search, _FULL)
    gaussians, _ = search.curvature_corrected(nodes, modes, powers is None, powers)
    corrected = _proposal(nodes, gaussians, powers, _FULL)
    # Once widened, a Gaussian has too little density at its mode, so the best are kept both ways.
    best = slice(_UNCORRECTED_NODES)
    weights = np.r_[corrected.weights, _UNCORRECTED_WEIGHT * softmax(nodes.log_marginal)[best]]
    factors = triangular_inverse(np.linalg.cholesky(nodes.gram[best, :-1, :-1])).mT
    means, factors = np.r_[corrected.means, modes[best]], np.r_[corrected.factors, factors]
    return Mixture(weights / weights.sum(), means, factors, powers)


def _find_modes(search: _BeamSearch, beam: _Beam) -> tuple[_Nodes, Floats]:
    """The nodes that survive the rounds of pruning, the most probable first, and their modes."""
    assignment, points = np.full((1, 2 + len(search.mixtures)), _UNASSIGNED), search.start[None]
    first, later = (np.searchsorted(search.scales, s) for s in (_FIRST_SCALES, _LATER_SCALES))
    components, widths = np.arange(len(search.prior_means)), beam.widths
    error_candidates = [
        {2 + i: np.arange(len(one.weights))} for i, one in enumerate(search.mixtures.values())
    ]
    rounds = [({0: first, 1: components} | one, widths[0]) for one in error_candidates or [{}]]
    # Each further mixture multiplies the combinations that matter.
    breadth = max(len(error_candidates), 1)
    for candidates, limit in [*rounds, *(({0: later}, breadth * limit) for limit in widths[1:])]:
        nodes = search.linearise(assignment, points, candidates)
        nodes = nodes.best_combinations(max(limit, breadth * widths[-1]))
        assignment, points = nodes.assignment, nodes.gauss_newton_step()[0]
    every_scale = np.arange(*np.searchsorted(search.scales, _SCALE_RANGE))
    limit *= beam.scales_per_combination
    nodes = search.linearise(assignment, points, {0: every_scale}).best(limit, beam.negligible)
    points = nodes.gauss_newton_step()[0]
    for iteration in range(30):
        nodes = search.linearise(nodes.assignment, points, {}).best(limit, np.inf)
        points, predicted_increase = nodes.gauss_newton_step(damping=1 + iteration // 6)
        is_negligible = nodes.log_marginal < nodes.log_marginal[0] - _CONVERGENCE_WINDOW
        if np.all((predicted_increase < _TOLERANCE) | is_negligible):
            break
    return nodes, points


def _proposal(
    nodes: _Nodes, gaussians: GaussianMixture, powers: Floats | None, beam: _Beam
) -> Mixture:
    """The nodes' `gaussians`, moment-matched into a few that are cheap to evaluate.

    Combinations differ in shape, so only the rarest are merged with one another. A probable one
    keeps its scales apart, and with them the tails of the t.
    """
    combination = np.unique(nodes.combination, return_inverse=True)[1]
    probability = np.bincount(combination, gaussians.weights)[combination]
    groups = np.where(probability > beam.common, -2 - np.arange(len(probability)), combination)
    groups[probability < beam.rare] = -1
    merged = gaussians.moment_matched(groups)
    return Mixture(merged.weights, merged.means, np.linalg.cholesky(merged.covariances), powers)
