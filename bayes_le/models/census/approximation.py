"""The census model's Laplace approximation: a Gaussian for each scale and kind of error.

The general search would climb from a thousand nodes. Here each kind of error is tried at a few
scales of the prior, and only the likely ones are tried at the others.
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
# Each round: the scales tried, and how many kinds of error go on to the next.
_SCREENING = (((1.0, 2.5), 28), ((0.7, 1.5, 3.0), 14))
_SCREENED_OUT, _NEGLIGIBLE = 40.0, 12.0  # log evidence behind the best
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
    kinds = np.arange(1 if errors is None else len(errors.weights))
    scales, log_weights = prior.scales()

    def crossed(kinds: np.ndarray, points: Floats, columns: np.ndarray) -> _Nodes:
        row, column = np.repeat(np.arange(len(kinds)), len(columns)), np.tile(columns, len(kinds))
        return _Nodes(kinds[row], scales[column], log_weights[column], points[row])

    def leaders(nodes: _Nodes, evidence: Floats, most: int) -> tuple[np.ndarray, Floats]:
        """The likeliest kinds, each at the centre of its likeliest scale."""
        order = _best(evidence, len(evidence), _SCREENED_OUT)
        chosen = order[np.sort(np.unique(nodes.kind[order], return_index=True)[1])[:most]]
        return nodes.kind[chosen], nodes.point[chosen]

    points = np.tile(start.point(), (len(kinds), 1))
    with np.errstate(all="ignore"):
        for tried, most in _SCREENING:
            nodes = crossed(kinds, points, np.searchsorted(scales, tried))
            nodes, evidence, _, _ = _step(program, nodes, errors)
            kinds, points = leaders(nodes, evidence, most)
        nodes = crossed(kinds, points, np.flatnonzero((scales > 0.3) & (scales < 12)))
        nodes, evidence, _, _ = _step(program, nodes, errors)
        pairs, evidence, precision = _climb(program, nodes.take(_best(evidence, _PAIRS)), errors)
    if not (np.isfinite(evidence).all() and np.isfinite(pairs.point).all()):
        raise np.linalg.LinAlgError("the log density is not finite at its mode")
    # Light nodes of one scale are merged: the proposal stays broad, and cheap to evaluate.
    rank = np.argsort(np.argsort(-evidence))
    groups = np.where(rank < _KEPT_APART, rank, _KEPT_APART + np.searchsorted(scales, pairs.scale))
    merged = Gaussians(softmax(evidence), pairs.point, np.linalg.inv(precision)).merged(groups)
    return Mixture(merged.weights, merged.means, np.linalg.cholesky(merged.covariances))


def _best(evidence: Floats, most: int, behind: float = _NEGLIGIBLE) -> np.ndarray:
    order = np.argsort(-np.nan_to_num(evidence, nan=-np.inf))[:most]
    return order[~(evidence[order] < evidence[order[0]] - behind)]


def _climb(
    program: Program, nodes: _Nodes, errors: Errors | None
) -> tuple[_Nodes, Floats, Floats]:
    """Gauss–Newton until every node that matters has settled."""
    for attempt in range(30):
        nodes, evidence, precision, gain = _step(program, nodes, errors, damping=1 + attempt // 6)
        if np.all((gain < _SETTLED) | (evidence < np.nanmax(evidence) - 8)):
            break
    return nodes, evidence, precision


def _step(
    program: Program, nodes: _Nodes, errors: Errors | None, damping: int = 1
) -> tuple[_Nodes, Floats, Floats, Floats]:
    """One step, with each node's evidence, precision and gain."""
    size = nodes.point.shape[1]
    # Neighbours that share a point share one run of the model.
    is_new = np.r_[True, np.diff(nodes.point, axis=0).any(axis=1)]
    run = np.cumsum(is_new) - 1
    trace = trace_at(program, nodes.point[is_new, None] + _STEP * np.eye(size + 1, size, k=-1))

    def differenced(values: Floats) -> Floats:
        """The residual in the first row, and its Jacobian in the others."""
        values = values.reshape(*trace.batch, -1)
        values[:, 1:] = (values[:, 1:] - values[:, :1]) / _STEP
        return values[run]

    blocks, height = [], nodes.log_prior
    for site in trace.sites.values():
        if errors is not None and isinstance(site.distribution, MvNormalMixture):
            block = differenced(site.value - site.distribution.mean)
            block[:, 0] -= errors.means[nodes.kind]
            blocks.append(block @ errors.whiteners[nodes.kind].mT)
            height = height + errors.log_heights[nodes.kind]
        else:
            blocks.append(differenced(site.distribution.curvature(site.value).predictor))
    blocks[0] /= nodes.scale[:, None, None]
    white = np.concatenate(blocks, axis=-1)
    total = white @ white.mT
    slope, precision = total[:, 1:, 0], total[:, 1:, 1:]
    step = -np.linalg.solve(precision, slope[..., None])[..., 0]
    gain = -0.5 * (slope * step).sum(axis=1)
    log_volume = np.log(np.linalg.diagonal(np.linalg.cholesky(precision))).sum(axis=1)
    height = height - blocks[0].shape[-1] * np.log(nodes.scale) - 0.5 * total[:, 0, 0]
    step /= damping * np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return nodes._replace(point=nodes.point + step), height + gain - log_volume, precision, gain
