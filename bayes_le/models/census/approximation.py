"""The census model's Laplace approximation: a Gaussian for each scale and kind of error.

The general search would climb from a thousand nodes. Here each kind of error is tried at one
scale of the prior, and only the likely ones are tried at the others.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_le.models.census.mixture import Errors, MvNormalMixture
from bayes_le.models.distributions import MvStudentT
from bayes_le.models.numpy_graph import trace_at, trace_start
from bayes_le.models.program import Mixture, Program
from bayes_le.priors.gaussians import Floats, Gaussians

_STEP = 1e-6
_LONGEST_STEP = 1.0  # in any one log rate
_SETTLED = 0.1  # log density still to gain
_SCREENING_SCALE = 1.3
_KINDS = 12
_PAIRS = 40
_KEPT_APART = 10


class _Nodes(NamedTuple):
    """For each Gaussian: its kind of error, its prior's scale and log weight, and its centre."""

    kind: np.ndarray
    scale: Floats
    log_prior: Floats
    point: Floats

    def take(self, rows: np.ndarray) -> "_Nodes":
        return _Nodes(*(field[rows] for field in self))


def approximate(program: Program) -> Mixture:
    """Gaussians that cover the posterior. The program's first site is its multivariate t."""
    start = trace_start(program)
    prior, *others = (site.distribution for site in start.sites.values())
    assert isinstance(prior, MvStudentT)
    errors = next((d.errors for d in others if isinstance(d, MvNormalMixture)), None)
    count = 1 if errors is None else len(errors.weights)
    point = np.tile(start.point(), (count, 1))
    nodes = _Nodes(np.arange(count), np.full(count, _SCREENING_SCALE), np.zeros(count), point)
    with np.errstate(all="ignore"):
        nodes, evidence, _ = _climb(program, nodes, errors, 2.0)
        nodes = nodes.take(_best(evidence, _KINDS))

        scales, log_weights = prior.scales()
        rows, columns = np.indices((len(nodes.kind), len(scales))).reshape(2, -1)
        pairs = nodes.take(rows)._replace(scale=scales[columns], log_prior=log_weights[columns])
        pairs, evidence, _, _ = _step(program, pairs, errors, shared=len(scales))
        pairs, evidence, precision = _climb(
            program, pairs.take(_best(evidence, _PAIRS)), errors, _SETTLED
        )
    if not (np.isfinite(evidence).all() and np.isfinite(pairs.point).all()):
        raise np.linalg.LinAlgError("the log density is not finite at its mode")
    # Light nodes of one scale are merged: the proposal stays broad, and cheap to evaluate.
    rank = np.argsort(np.argsort(-evidence))
    groups = np.where(rank < _KEPT_APART, rank, _KEPT_APART + np.searchsorted(scales, pairs.scale))
    merged = Gaussians(softmax(evidence), pairs.point, np.linalg.inv(precision)).merged(groups)
    return Mixture(merged.weights, merged.means, np.linalg.cholesky(merged.covariances))


def _best(evidence: Floats, most: int) -> np.ndarray:
    order = np.argsort(-np.nan_to_num(evidence, nan=-np.inf))[:most]
    return order[~(evidence[order] < evidence[order[0]] - 12)]


def _climb(
    program: Program, nodes: _Nodes, errors: Errors | None, settled: float
) -> tuple[_Nodes, Floats, Floats]:
    """Gauss–Newton until every node that matters has settled."""
    for attempt in range(30):
        nodes, evidence, precision, gain = _step(program, nodes, errors, damping=1 + attempt // 6)
        if np.all((gain < settled) | (evidence < np.nanmax(evidence) - 8)):
            break
    return nodes, evidence, precision


def _step(
    program: Program, nodes: _Nodes, errors: Errors | None, shared: int = 1, damping: int = 1
) -> tuple[_Nodes, Floats, Floats, Floats]:
    """One step, with each node's evidence, precision and gain. Runs of `shared` nodes coincide."""
    size = nodes.point.shape[1]
    trace = trace_at(program, nodes.point[::shared, None] + _STEP * np.eye(size + 1, size, k=-1))
    residuals, height = [], nodes.log_prior
    for site in trace.sites.values():
        distribution = site.distribution
        if errors is not None and isinstance(distribution, MvNormalMixture):
            centred = site.value - distribution.mean - errors.means[nodes.kind[::shared], None]
            residuals.append(centred @ errors.whiteners[nodes.kind[::shared]].mT)
            height = height + errors.log_heights[nodes.kind]
        else:
            residuals.append(distribution.curvature(site.value).predictor.reshape(*trace.batch, -1))
    # Each block is [residual; Jacobian] times its own transpose.
    blocks = []
    for white in (residuals[0], np.concatenate([np.zeros((*trace.batch, 0)), *residuals[1:]], -1)):
        white[:, 1:] = (white[:, 1:] - white[:, :1]) / _STEP
        blocks.append(np.repeat(white @ white.mT, shared, axis=0))
    total = blocks[0] / nodes.scale[:, None, None] ** 2 + blocks[1]
    slope, precision = total[:, 1:, 0], total[:, 1:, 1:]
    step = -np.linalg.solve(precision, slope[..., None])[..., 0]
    gain = -0.5 * (slope * step).sum(axis=1)
    log_volume = np.log(np.linalg.diagonal(np.linalg.cholesky(precision))).sum(axis=1)
    height = height - residuals[0].shape[-1] * np.log(nodes.scale) - 0.5 * total[:, 0, 0]
    step /= damping * np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return nodes._replace(point=nodes.point + step), height + gain - log_volume, precision, gain
