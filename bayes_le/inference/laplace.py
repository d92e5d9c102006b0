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
from bayes_le.inference.weights import normalised

Scales: TypeAlias = dict[str, Array]
"""For each site that is a scale mixture, its scale at every node."""

_STEP = 1e-6
_LENGTHS = np.array([1.0, 0.6, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-5, 0.0])
_SETTLED = 0.3  # log density still to gain, below which one last step is enough
_LEAST_GAIN = 2e-5
_NEGLIGIBLE = 8.0  # log evidence behind the best node


class Multimodal(Program):
    """A program whose posterior has many modes, of which its approximation keeps the likeliest.

    NUTS seldom crosses between them, so `auto` looks for more modes and does not turn to it.
    """

    @abstractmethod
    def approximate_fully(self, first: Mixture) -> Mixture:
        """Gaussians for all the modes that matter, with the `powers` of the `first`."""


class _Local(NamedTuple):
    """The quadratic that fits the log density at each node's current point."""

    step: Array
    gain: Array
    height: Array
    precision: Array
    skews: list[tuple[Array, Array]]

    def evidence(self) -> Array:
        return self.height + self.gain - 0.5 * np.linalg.slogdet(self.precision)[1]


def approximate(start: Trace) -> Mixture:
    """Gaussians that cover the posterior. Raises `LinAlgError` where no mode can be found."""
    program = start.program
    if (own := program.approximate()) is not None:
        return own
    scales, log_prior = _grid(start)
    points = start.point()[None]
    with np.errstate(all="ignore"):
        if scales:
            points, scales, log_prior = _likely_nodes(start, scales, log_prior)
        points, local = _climb(program, points, scales)
    factors = np.linalg.inv(np.linalg.cholesky(local.precision)).mT
    means = points + _skew_shift(local, factors)
    weights = normalised(log_prior + local.evidence())
    if not (np.isfinite(means).all() and np.isfinite(weights).all()):
        raise np.linalg.LinAlgError("the log density is not finite at its mode")
    return Mixture(weights, means, factors)


def _grid(trace: Trace) -> tuple[Scales, Array]:
    """Every combination of the sites' scales, and its log prior weight."""
    scales: Scales = {}
    log_prior = np.zeros(1)
    for name, site in trace.sites.items():
        if (grid := site.distribution.scales()) is not None:
            nodes, log_weights = grid
            scales = {k: np.repeat(v, len(nodes), axis=0) for k, v in scales.items()}
            scales[name] = nodes[np.tile(np.arange(len(nodes)), len(log_prior))]
            log_prior = np.add.outer(log_prior, log_weights).ravel()
    return scales, log_prior


def _likely_nodes(start: Trace, scales: Scales, log_prior: Array) -> tuple[Array, Scales, Array]:
    """Score the whole grid from a few nodes' modes, and keep the nodes that matter.

    One quadratic serves for every scale of a t, but each value of a spread needs its own.
    """
    spreads = [v for k, v in scales.items() if isinstance(start.sites[k].distribution, Normal)]
    family = np.zeros(len(log_prior), int)
    if spreads:
        family = np.unique(np.column_stack(spreads), axis=0, return_inverse=True)[1].ravel()
    is_member = family == np.arange(family.max() + 1)[:, None]
    modes, evidence = np.tile(start.point(), (len(is_member), 1)), log_prior
    for _ in range(4):
        best = np.where(is_member, evidence, -np.inf).argmax(axis=1)
        modes, _ = _climb(start.program, modes, {k: v[best] for k, v in scales.items()})
        local = _expand(start.program, modes[family] if spreads else modes, scales)
        evidence = np.fmax(log_prior + local.evidence(), -np.inf)
        if evidence.max() - evidence[best].max() < _NEGLIGIBLE:
            break
    keep = evidence > evidence.max() - _NEGLIGIBLE
    if not keep.any():
        raise np.linalg.LinAlgError("the log density is not finite at its mode")
    points = modes[family[keep]] + np.clip(local.step[keep], -2, 2)
    return points, {k: v[keep] for k, v in scales.items()}, log_prior[keep]


def _climb(program: Program, points: Array, scales: Scales) -> tuple[Array, _Local]:
    """Every node's mode at once, by Gauss–Newton with a line search."""
    local = _expand(program, points, scales)
    for _ in range(100):
        if local.gain.max() < _SETTLED:
            return points + local.step, local
        # The whole step is usually right, and then nothing need be spent on shorter ones.
        with suppress(np.linalg.LinAlgError):
            ahead = _expand(program, points + local.step, scales)
            if np.all(ahead.height > local.height + local.gain / 2 - _SETTLED / 2):
                points, local = points + local.step, ahead
                continue
        trials = points[:, None] + _LENGTHS[:, None] * local.step[:, None]
        trace = trace_at(program, trials)
        height = sum(trace.sites[k].log_density(d) for k, d in _given(trace, scales).items())
        choice = np.argmax(np.where(np.isnan(height), -np.inf, height), axis=1)
        if not np.any(_LENGTHS[choice] * local.gain > _LEAST_GAIN):
            break
        points = trials[np.arange(len(points)), choice]
        local = _expand(program, points, scales)
    return points, local


def _given(trace: Trace, scales: Scales) -> dict[str, Distribution]:
    return {
        name: site.distribution.given(scales[name][:, None])
        if name in scales
        else site.distribution
        for name, site in trace.sites.items()
    }


def _expand(program: Program, points: Array, scales: Scales) -> _Local:
    """Gradient and Gauss–Newton precision, from one batched run of the model."""
    size = points.shape[-1]
    trace = trace_at(program, points[:, None] + _STEP * np.eye(size + 1, size, k=-1))
    height, precision, skews = np.zeros(trace.batch), np.zeros((size, size)), []
    for name, distribution in _given(trace, scales).items():
        site = trace.sites[name]
        height = height + site.log_density(distribution)
        predictor, weight, skew = distribution.curvature(site.value)
        if np.ndim(predictor) == len(site.dims):
            continue  # depends on no unknown
        if np.ndim(predictor) == 2:
            predictor, weight = predictor[..., None], np.asarray(weight)[..., None]
            skew = None if skew is None else skew[..., None]
        jacobian = (predictor[:, 1:] - predictor[:, :1]) / _STEP
        weight = weight[:, :1] if np.ndim(weight) == 3 else np.atleast_1d(weight)
        if weight.shape[-1] == 1:
            precision = precision + weight * (jacobian @ jacobian.mT)
        else:
            precision = precision + (jacobian * weight) @ jacobian.mT
        if skew is not None:
            skews.append((jacobian, skew[:, 0]))
    # The last term cancels the forward difference's bias, which is large where counts are.
    gradient = (height[:, 1:] - height[:, :1]) / _STEP
    precision = np.broadcast_to(precision, (len(gradient), size, size))
    gradient += 0.5 * _STEP * np.diagonal(precision, axis1=-2, axis2=-1)
    step = np.linalg.solve(precision, gradient[..., None])[..., 0]
    gain = 0.5 * (gradient * step).sum(axis=-1)
    return _Local(step, gain, height[:, 0], precision, skews)


def _skew_shift(local: _Local, factors: Array) -> Array:
    """From the mode to the mean, to first order: few deaths skew a log rate to the left."""
    pull = np.zeros(local.step.shape)
    for jacobian, skew in local.skews:
        variance = ((factors.mT @ jacobian) ** 2).sum(axis=-2)
        # Past a variance of 1 the expansion overshoots.
        pull += (jacobian @ (0.5 * skew * np.minimum(variance, 1))[..., None])[..., 0]
    return (factors @ (factors.mT @ pull[..., None]))[..., 0]
