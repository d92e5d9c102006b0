"""A Laplace approximation with scales integrated out.

A joint mode over a scale and what it scales sits in the neck of a funnel. So each scale goes on a
grid, each node gets its own Gaussian by Gauss–Newton, and the nodes are weighted by their evidence.
"""

from abc import abstractmethod
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.distributions import Distribution, Normal
from bayes_le.inference.numpy_graph import Trace, trace_at
from bayes_le.inference.program import Mixture, Program
from bayes_le.inference.weights import softmax

Scales: TypeAlias = dict[str, Array]
"""For each site that is a scale mixture, its scale at every node."""

# All are judgement, as are the caps on iterations. Importance sampling corrects what they miss.
_DIFFERENCE_STEP = 1e-6
_STEP_LENGTHS = np.array([1.0, 0.6, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-5, 0.0])  # of the line search
_TOLERANCE = 0.3  # predicted increase in logp, below which one last step is enough
_MIN_INCREASE = 2e-5  # below which the line search has stalled
_PRUNING_GAP = 8.0  # log evidence behind the best node, beyond which a node is dropped


class Multimodal(Program):
    """A program whose posterior has many modes, of which its approximation keeps the likeliest.

    NUTS seldom crosses between them, so `auto` looks for more modes and does not turn to it.
    """

    @abstractmethod
    def approximate_fully(self, first: Mixture) -> Mixture:
        """Gaussians for all the modes that matter, with the `powers` of the `first`."""


class _Quadratic(NamedTuple):
    """The second-order expansion of the log density at each node's current point.

    `step` is the Gauss–Newton step, and `predicted_increase` half its squared Newton decrement.
    `third_derivatives` are each site's, with the Jacobian of its predictor.
    """

    step: Array
    predicted_increase: Array
    logp: Array
    precision: Array
    third_derivatives: list[tuple[Array, Array]]

    def log_evidence(self) -> Array:
        """Laplace's approximation to the log marginal likelihood, less a constant."""
        return self.logp + self.predicted_increase - 0.5 * np.linalg.slogdet(self.precision)[1]


def approximate(start: Trace) -> Mixture:
    """Gaussians that cover the posterior. Raises `LinAlgError` where no mode can be found."""
    program = start.program
    if (own := program.approximate()) is not None:
        return own
    scales, log_prior = _scale_grid(start)
    points = start.point()[None]
    with np.errstate(all="ignore"):
        if scales:
            points, scales, log_prior = _pruned_grid(start, scales, log_prior)
        points, quadratic = _find_modes(program, points, scales)
    factors = np.linalg.inv(np.linalg.cholesky(quadratic.precision)).mT
    means = points + _skewness_correction(quadratic, factors)
    weights = softmax(log_prior + quadratic.log_evidence())
    if not (np.isfinite(means).all() and np.isfinite(weights).all()):
        raise np.linalg.LinAlgError("the log density is not finite at its mode")
    return Mixture(weights, means, factors)


def _scale_grid(trace: Trace) -> tuple[Scales, Array]:
    """Every combination of the sites' scales, and its log prior weight."""
    scales: Scales = {}
    log_prior = np.zeros(1)
    for name, site in trace.sites.items():
        if (grid := site.distribution.scale_grid()) is not None:
            nodes, log_weights = grid
            scales = {k: np.repeat(v, len(nodes), axis=0) for k, v in scales.items()}
            scales[name] = nodes[np.tile(np.arange(len(nodes)), len(log_prior))]
            log_prior = np.add.outer(log_prior, log_weights).ravel()
    return scales, log_prior


def _pruned_grid(start: Trace, scales: Scales, log_prior: Array) -> tuple[Array, Scales, Array]:
    """Score the whole grid from a few nodes' modes, and keep the nodes that matter.

    One quadratic serves for every scale of a t, but each value of a normal scale needs its own.
    """
    normal_scales = [scales[k] for k in scales if isinstance(start.sites[k].distribution, Normal)]
    group = np.zeros(len(log_prior), int)
    if normal_scales:
        group = np.unique(np.column_stack(normal_scales), axis=0, return_inverse=True)[1].ravel()
    is_member = group == np.arange(group.max() + 1)[:, None]
    modes, log_evidence = np.tile(start.point(), (len(is_member), 1)), log_prior
    for _ in range(4):
        best = np.where(is_member, log_evidence, -np.inf).argmax(axis=1)
        modes, _ = _find_modes(start.program, modes, {k: v[best] for k, v in scales.items()})
        quadratic = _quadratic_at(start.program, modes[group] if normal_scales else modes, scales)
        log_evidence = np.fmax(log_prior + quadratic.log_evidence(), -np.inf)
        if log_evidence.max() - log_evidence[best].max() < _PRUNING_GAP:
            break
    keep = log_evidence > log_evidence.max() - _PRUNING_GAP
    if not keep.any():
        raise np.linalg.LinAlgError("the log density is not finite at its mode")
    points = modes[group[keep]] + np.clip(quadratic.step[keep], -2, 2)
    return points, {k: v[keep] for k, v in scales.items()}, log_prior[keep]


def _find_modes(program: Program, points: Array, scales: Scales) -> tuple[Array, _Quadratic]:
    """Every node's mode at once, by Gauss–Newton with a line search."""
    quadratic = _quadratic_at(program, points, scales)
    for _ in range(100):
        if quadratic.predicted_increase.max() < _TOLERANCE:
            return points + quadratic.step, quadratic
        # The full step is usually accepted, and then nothing need be spent on shorter ones.
        with suppress(np.linalg.LinAlgError):
            full_step = _quadratic_at(program, points + quadratic.step, scales)
            armijo = quadratic.logp + quadratic.predicted_increase / 2 - _TOLERANCE / 2
            if np.all(full_step.logp > armijo):
                points, quadratic = points + quadratic.step, full_step
                continue
        trials = points[:, None] + _STEP_LENGTHS[:, None] * quadratic.step[:, None]
        trace = trace_at(program, trials)
        distributions = _conditional_distributions(trace, scales)
        logp = sum(trace.sites[k].log_density(d) for k, d in distributions.items())
        choice = np.argmax(np.where(np.isnan(logp), -np.inf, logp), axis=1)
        if not np.any(_STEP_LENGTHS[choice] * quadratic.predicted_increase > _MIN_INCREASE):
            break
        points = trials[np.arange(len(points)), choice]
        quadratic = _quadratic_at(program, points, scales)
    return points, quadratic


def _conditional_distributions(trace: Trace, scales: Scales) -> dict[str, Distribution]:
    return {
        name: site.distribution.at_scale(scales[name][:, None])
        if name in scales
        else site.distribution
        for name, site in trace.sites.items()
    }


def _quadratic_at(program: Program, points: Array, scales: Scales) -> _Quadratic:
    """The gradient and Gauss–Newton precision by forward differences, in one run of the model."""
    dimension = points.shape[-1]
    steps = _DIFFERENCE_STEP * np.eye(dimension + 1, dimension, k=-1)
    trace = trace_at(program, points[:, None] + steps)
    logp, precision, third_derivatives = np.zeros(trace.batch), np.zeros((dimension, dimension)), []
    for name, distribution in _conditional_distributions(trace, scales).items():
        site = trace.sites[name]
        logp = logp + site.log_density(distribution)
        predictor, weight, third_derivative = distribution.curvature(site.value)
        if np.ndim(predictor) == len(site.dims):
            continue  # depends on no unknown
        if np.ndim(predictor) == 2:
            predictor, weight = predictor[..., None], np.asarray(weight)[..., None]
            third_derivative = None if third_derivative is None else third_derivative[..., None]
        jacobian = (predictor[:, 1:] - predictor[:, :1]) / _DIFFERENCE_STEP
        weight = weight[:, :1] if np.ndim(weight) == 3 else np.atleast_1d(weight)
        if weight.shape[-1] == 1:
            precision = precision + weight * (jacobian @ jacobian.mT)
        else:
            precision = precision + (jacobian * weight) @ jacobian.mT
        if third_derivative is not None:
            third_derivatives.append((jacobian, third_derivative[:, 0]))
    # The last term cancels the forward difference's bias, which is large where counts are.
    gradient = (logp[:, 1:] - logp[:, :1]) / _DIFFERENCE_STEP
    precision = np.broadcast_to(precision, (len(gradient), dimension, dimension))
    gradient += 0.5 * _DIFFERENCE_STEP * np.diagonal(precision, axis1=-2, axis2=-1)
    step = np.linalg.solve(precision, gradient[..., None])[..., 0]
    predicted_increase = 0.5 * (gradient * step).sum(axis=-1)
    return _Quadratic(step, predicted_increase, logp[:, 0], precision, third_derivatives)


def _skewness_correction(quadratic: _Quadratic, factors: Array) -> Array:
    """From the mode to the mean, to first order: few deaths skew a log rate to the left."""
    linear_term = np.zeros(quadratic.step.shape)
    for jacobian, third_derivative in quadratic.third_derivatives:
        variance = ((factors.mT @ jacobian) ** 2).sum(axis=-2)
        # Past a variance of 1 the expansion overshoots.
        score = 0.5 * third_derivative * np.minimum(variance, 1)
        linear_term += (jacobian @ score[..., None])[..., 0]
    return (factors @ (factors.mT @ linear_term[..., None]))[..., 0]
