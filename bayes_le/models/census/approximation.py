"""The census model's Laplace approximation: a Gaussian for each scale and kind of error.

The general search would climb from a thousand nodes. Here each kind of error is tried at a few
scales of the prior, and only the likely ones are tried at the others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_le.models.census.mixture import MvNormalMixture
from bayes_le.models.distributions import MvStudentT
from bayes_le.models.numpy_graph import trace_at, trace_start
from bayes_le.models.program import Mixture, Program
from bayes_le.priors.gaussians import Floats, Gaussians

_STEP = 1e-6
_LONGEST_STEP = 1.0  # in any one log rate
_SETTLED = 0.3  # log density still to gain
# Each round: the scales tried, and how many kinds of error go on to the next.
_QUICK = (((1.0, 2.5), 24), ((0.7, 1.5, 3.0), 14))
_THOROUGH = (((1.5,), 60), ((1.5,), 60), ((1.0, 2.5), 40), ((0.7, 1.5, 3.0), 28))
_FAR = 0.8  # from the first guess, in any one log rate
_SCALES = 0.3, 12.0
_NEGLIGIBLE, _IDLE = 12.0, 6.0  # log evidence behind the best
_NODES_A_KIND = 3
_RARE, _LIKELY = 0.005, 0.2  # posterior probabilities of a kind


class _Nodes(NamedTuple):
    """Quadratics, each for one kind of error and one scale of the prior.

    `gram` holds the products of the whitened Jacobian's rows at `point` and, last, the residual.
    """

    kind: np.ndarray
    scale: np.ndarray
    point: Floats
    gram: Floats
    evidence: Floats

    def take(self, rows: np.ndarray) -> "_Nodes":
        return _Nodes(*(field[rows] for field in self))

    def best(self, most: int, behind: float) -> "_Nodes":
        return self.take(self._ranked(behind)[:most])

    def best_of_kinds(self, most: int) -> "_Nodes":
        """The likeliest kinds, each at its likeliest scale."""
        order = self._ranked(np.inf)
        return self.take(order[np.sort(np.unique(self.kind[order], return_index=True)[1])[:most]])

    def stepped(self, damping: int = 1) -> tuple[Floats, Floats]:
        """Where Gauss–Newton goes next, and the log density that it expects to gain."""
        slope = self.gram[:, :-1, -1]
        step = -np.linalg.solve(self.gram[:, :-1, :-1], slope[..., None])[..., 0]
        shortening = damping * np.maximum(np.abs(step).max(axis=1) / _LONGEST_STEP, 1)
        return self.point + step / shortening[:, None], -0.5 * (slope * step).sum(axis=1)

    def _ranked(self, behind: float) -> np.ndarray:
        order = np.argsort(-self.evidence)
        if not np.isfinite(self.evidence[order[0]]):
            raise np.linalg.LinAlgError("the log density is not finite at its mode")
        return order[self.evidence[order] > self.evidence[order[0]] - behind]


class _Search:
    """Expands a program whose first site is its multivariate t."""

    def __init__(self, program: Program) -> None:
        start = trace_start(program)
        prior, *others = (site.distribution for site in start.sites.values())
        assert isinstance(prior, MvStudentT)
        self.program, self.start = program, start.point()
        self.scales, self.log_weights = prior.scales()
        self.log_weights -= len(prior.cholesky) * np.log(self.scales)
        self.precision = prior.whitener.T @ prior.whitener
        mixtures = (len(d.errors.weights) for d in others if isinstance(d, MvNormalMixture))
        self.kinds = np.arange(next(mixtures, 1))

    def expand(self, kinds: np.ndarray, points: Floats, scales: np.ndarray) -> _Nodes:
        """Each kind at its point, or all at one, and at each of its row of `scales`."""
        size = points.shape[1]
        trace = trace_at(self.program, points[:, None] + _STEP * np.eye(size + 1, size))

        def differenced(values: Floats) -> Floats:
            values = values.reshape(*trace.batch, -1)
            values[:, :-1] = (values[:, :-1] - values[:, -1:]) / _STEP
            return values

        blocks, heights, data = [], np.zeros(len(kinds)), np.zeros((size + 1, size + 1))
        for site in trace.sites.values():
            if isinstance(site.distribution, MvNormalMixture):
                errors = site.distribution.errors
                white = (
                    differenced(site.value - site.distribution.mean) @ errors.whiteners[kinds].mT
                )
                white[:, -1] -= errors.white_means[kinds]
                heights, data = errors.log_heights[kinds], _gram(white)
            else:
                blocks.append(differenced(site.distribution.curvature(site.value).predictor))
        prior, *others = blocks
        data = data + _gram(np.concatenate([prior[..., :0], *others], axis=-1))

        scales = np.broadcast_to(scales, (len(kinds), scales.shape[-1]))
        gram = _gram(prior)[:, None] / self.scales[scales, None, None] ** 2 + data[:, None]
        # With no more data than unknowns the least squares are zero, and need a floor.
        gram[..., -1, -1] += 1
        # One factorisation gives the volume and, in its last pivot, the least squares.
        pivots = np.linalg.diagonal(np.linalg.cholesky(gram))
        evidence = heights[:, None] + self.log_weights[scales] - 0.5 * pivots[..., -1] ** 2
        evidence -= np.log(pivots[..., :-1]).sum(axis=-1)
        row = np.repeat(np.arange(len(kinds)), scales.shape[1])
        points = np.broadcast_to(points, (len(kinds), size))
        return _Nodes(
            kinds[row],
            scales.ravel(),
            points[row],
            gram.reshape(-1, size + 1, size + 1),
            evidence.ravel(),
        )

    def bent(self, nodes: _Nodes, modes: Floats) -> Gaussians:
        """Each node's Gaussian, shifted and widened to hold the curved ridge that it lies on.

        The data fix sums of rates, not of their logarithms, so where a log rate strays by δ the
        others must make up δ²/2 more than the quadratic allows.
        """
        covariances, rates = np.linalg.inv(nodes.gram[:, :-1, :-1]), len(self.precision)
        own = covariances[:, :rates, :rates]
        # How far the data, and not the prior, set each log rate.
        gain = np.eye(len(self.start), rates) - covariances[..., :rates] @ (
            self.precision / self.scales[nodes.scale, None, None] ** 2
        )
        # Past a variance of 1 the expansion overshoots.
        own = own / np.maximum(np.linalg.diagonal(own).max(axis=1), 1)[:, None, None]
        shifts = 0.5 * gain @ np.linalg.diagonal(own)[..., None]
        # Twice the variance of δ²/2, whose tail is longer than a normal one.
        covariances += gain @ own**2 @ gain.mT
        return Gaussians(softmax(nodes.evidence), modes - shifts[..., 0], np.asarray(covariances))


def approximate(program: Program) -> Mixture:
    """Gaussians that cover the posterior. Raises `LinAlgError` where no mode can be found."""
    search = _Search(program)
    with np.errstate(all="ignore"):
        nodes, modes = _climb(search, _QUICK)
        # In a crisis the first guess is too far off to say which kinds of error are unlikely.
        strays = np.abs(modes - search.start).max(axis=1)
        if len(search.kinds) > 1 and softmax(nodes.evidence) @ (strays > _FAR) > _LIKELY:
            nodes, modes = _climb(search, _THOROUGH)
    return _proposal(nodes, search.bent(nodes, modes))


def _climb(search: _Search, rounds: Sequence[tuple[Sequence[float], int]]) -> tuple[_Nodes, Floats]:
    """The nodes that survive these rounds of screening, the likeliest first, and their modes."""
    kinds, points, scales = search.kinds, search.start[None], search.scales
    for tried, most in rounds:
        nodes = search.expand(kinds, points, np.searchsorted(scales, tried)).best_of_kinds(most)
        kinds, points = nodes.kind, nodes.stepped()[0]
    every_scale, most = np.arange(*np.searchsorted(scales, _SCALES)), _NODES_A_KIND * most
    nodes = search.expand(kinds, points, every_scale).best(most, _NEGLIGIBLE)
    points = nodes.stepped()[0]
    for attempt in range(30):
        nodes = search.expand(nodes.kind, points, nodes.scale[:, None]).best(most, np.inf)
        points, gain = nodes.stepped(damping=1 + attempt // 6)
        if np.all((gain < _SETTLED) | (nodes.evidence < nodes.evidence[0] - _IDLE)):
            break
    return nodes, points


def _proposal(nodes: _Nodes, gaussians: Gaussians) -> Mixture:
    """The nodes' `gaussians`, merged into few Gaussians that are cheap to evaluate.

    Kinds differ in shape, so only the rarest are merged with one another. A likely kind keeps its
    scales apart, and with them the tails of the t.
    """
    chance = np.bincount(nodes.kind, gaussians.weights)[nodes.kind]
    groups = np.where(chance > _LIKELY, -2 - np.arange(len(chance)), nodes.kind)
    groups[chance < _RARE] = -1
    merged = gaussians.merged(groups)
    return Mixture(merged.weights, merged.means, np.linalg.cholesky(merged.covariances))


def _gram(rows: Floats) -> Floats:
    # NumPy takes a slower path for the product of an array with its own transpose.
    return rows @ rows.mT.copy()
