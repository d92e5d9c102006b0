"""The census model's Laplace approximation: a Gaussian for each kind of population and of error.

The general search would climb from many thousands of nodes. Here each mixture is opened in turn,
at a few scales of the prior, and only the likely kinds go on to the next.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_le.inference.numpy_graph import trace_at, trace_start
from bayes_le.inference.program import Mixture, Program
from bayes_le.models.census.mixture import MvNormalMixture, StudentMixture
from bayes_le.priors.gaussians import Floats, Gaussians, gram, inverted

_STEP = 1e-6
_LONGEST_STEP = 1.0  # in any one log rate
_SETTLED = 0.3  # log density still to gain
_SCALES = 0.3, 12.0
_FIRST_SCALES, _LATER_SCALES = (1.5,), (0.7, 1.5, 3.0)
_FAR = 0.8  # from the first guess, in any one log rate
_IDLE = 6.0  # log evidence behind the best
_LIKELY = 0.2  # posterior probability
_UNBENT, _UNBENT_SHARE = 20, 0.25
_UNOPENED = -1
_LEAST_POWER, _MOST_POWER = 1e-3, 1.0


class _Effort(NamedTuple):
    """How much of the posterior a search keeps.

    Attributes:
        kept: How many combinations of kinds go on after each round.
        nodes_a_kind: How many scales each has in the end, on average.
        negligible: The log evidence behind the best at which a node is dropped.
        rare, common: The probabilities of a kind under which it is merged with others, and over
            which its scales are kept apart.
    """

    kept: tuple[int, ...]
    nodes_a_kind: int = 2
    negligible: float = 12.0
    rare: float = 0.003
    common: float = 0.04


_ROUGH, _QUICK, _THOROUGH = _Effort((6, 4)), _Effort((24, 14)), _Effort((72, 40, 28))
_FULL = _Effort((200, 200, 120, 80, 60), 4, 16.0, 2e-4, 0.005)


class _Nodes(NamedTuple):
    """Quadratics, each for one choice of a component from every mixture.

    The columns of `choice` are the prior's scale, its kind, and the kind of each error. `gram`
    holds the products of the whitened Jacobian's rows at `point` and, last, the residual.
    """

    choice: np.ndarray
    point: Floats
    gram: Floats
    evidence: Floats

    @property
    def kind(self) -> np.ndarray:
        """One number for each choice, whatever its scale."""
        return (self.choice[:, 1:] + 1) @ 1000 ** np.arange(self.choice.shape[1] - 1)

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
    """Expands a program whose first site is its mixture of t distributions."""

    def __init__(self, program: Program) -> None:
        start = trace_start(program)
        prior = next(iter(start.sites.values())).distribution
        assert isinstance(prior, StudentMixture)
        self.program, self.start = program, start.point()
        whiteners = np.array([part.whitener for part in prior.parts])
        self.centres, self.precisions = np.array([t.mean for t in prior.parts]), gram(whiteners.mT)
        self.scales, self.scale_heights = prior.parts[0].scale_grid()
        self.scale_heights -= whiteners.shape[1] * np.log(self.scales)
        self.kind_heights = np.log(prior.weights) + np.linalg.slogdet(whiteners)[1]
        self.mixtures = {
            name: site.distribution.errors
            for name, site in start.sites.items()
            if site.observed and isinstance(site.distribution, MvNormalMixture)
        }

    def expand(self, choice: np.ndarray, points: Floats, tried: dict[int, Any]) -> _Nodes:
        """Each choice at its point, with every combination of the values `tried` in its columns."""
        count, size = points.shape
        trace = trace_at(self.program, points[:, None] + _STEP * np.eye(size + 1, size))

        def differenced(values: Floats) -> Floats:
            values = values.reshape(*trace.batch, -1)
            values[:, :-1] = (values[:, :-1] - values[:, -1:]) / _STEP
            return values

        # Each column that is tried gets an axis of its own, between the node's and the matrix's.
        spread = (slice(None), *[None] * len(tried))
        grid = dict(zip(tried, np.ix_([0], *tried.values())[1:], strict=True))
        columns = [grid.get(index, own[spread]) for index, own in enumerate(choice.T)]
        scale, kind, *errors = columns
        _, *others = trace.sites.values()
        products = self._prior_grams(points)[np.arange(count)[spread], kind]
        products = products * self.scales[scale, None, None] ** -2
        evidence = self.scale_heights[scale] + self.kind_heights[kind]

        blocks = [np.zeros((count, size + 1, 0))]
        for site in others:
            # A latent mixture is the first part of an observed one, and is counted with it.
            if not isinstance(site.distribution, MvNormalMixture):
                blocks.append(differenced(site.distribution.curvature(site.value).predictor))
        # With no more data than unknowns the least squares are zero, and need a floor; so does an
        # unknown whose mixture is not yet opened.
        floor = np.diag([*[1e-9] * size, 1.0])
        products += (gram(np.concatenate(blocks, axis=-1)) + floor)[spread]
        for (name, mixture), chosen in zip(self.mixtures.items(), errors, strict=True):
            if np.all(chosen != _UNOPENED):
                seen: Any = trace.sites[name]
                residuals = differenced(seen.distribution.residuals(seen.value))
                white = residuals[spread] @ mixture.whiteners[chosen].mT
                white[..., -1, :] -= mixture.white_means[chosen]
                products = products + gram(white)
                evidence = evidence + mixture.log_heights[chosen]

        # One factorisation gives the volume and, in its last pivot, the least squares.
        pivots = np.linalg.diagonal(np.linalg.cholesky(products))
        evidence = evidence - 0.5 * pivots[..., -1] ** 2 - np.log(pivots[..., :-1]).sum(axis=-1)
        return _Nodes(
            np.column_stack([np.broadcast_to(one, evidence.shape).ravel() for one in columns]),
            np.repeat(points, evidence[0].size, axis=0),
            products.reshape(-1, size + 1, size + 1),
            evidence.ravel(),
        )

    def _prior_grams(self, points: Floats) -> Floats:
        """By point and kind, the prior's part of `gram` at a scale of 1."""
        (count, size), (kinds, rates) = points.shape, self.centres.shape
        apart = points[:, None, :rates] - self.centres
        slopes = (self.precisions @ apart[..., None])[..., 0]
        grams = np.zeros((count, kinds, size + 1, size + 1))
        grams[..., :rates, :rates] = self.precisions
        grams[..., :rates, -1] = grams[..., -1, :rates] = slopes
        grams[..., -1, -1] = (slopes * apart).sum(axis=-1)
        return grams

    def bent(
        self, nodes: _Nodes, modes: Floats, logged: bool, powers: Floats | None = None
    ) -> tuple[Gaussians, Floats | None]:
        """Each node's Gaussian, shifted and widened to hold the curved ridge that it lies on.

        The data fix sums of rates, not of their logarithms, so where a log rate strays by δ the
        others must make up δ²/2 more than the quadratic allows.
        """
        covariances = gram(inverted(np.linalg.cholesky(nodes.gram[:, :-1, :-1])).mT)
        rates = self.centres.shape[1]
        own = covariances[:, :rates, :rates]
        prior = self.precisions[nodes.choice[:, 1]] / self.scales[nodes.choice[:, :1, None]] ** 2
        # How far the data, and not the prior, set each log rate.
        gain = np.eye(len(self.start), rates) - covariances[..., :rates] @ prior
        # Past a variance of 1 the expansion overshoots.
        own = own / np.maximum(np.linalg.diagonal(own).max(axis=1), 1)[:, None, None]
        shifts = 0.5 * gain @ np.linalg.diagonal(own)[..., None]
        weights, precisions, squares = softmax(nodes.evidence), nodes.gram[:, :-1, :-1], own**2
        if powers is None and not logged:
            # The powers that leave the least curvature, as the posterior's precision measures it.
            pulls = ((precisions[:, :rates] @ gain) * squares).sum(axis=-1)
            costs = np.tensordot(weights, precisions[:, :rates, :rates] * squares, 1)
            powers = np.clip(np.linalg.solve(costs, weights @ pulls), _LEAST_POWER, _MOST_POWER)
        left = gain if powers is None else gain - np.eye(*gain.shape[1:]) * powers
        # Twice the variance of δ²/2, whose tail is longer than a normal one.
        covariances += left @ squares @ left.mT
        return Gaussians(weights, modes - shifts[..., 0], covariances), powers


def approximate(program: Program, *, rough: bool = False, logged: bool = False) -> Mixture:
    """Gaussians that cover the posterior. Raises `LinAlgError` where no mode can be found.

    If `logged`, proposals stay on the scale of log rates, and take no powers.
    """
    search = _Search(program)
    with np.errstate(all="ignore"):
        nodes, modes = _climb(search, _ROUGH if rough else _QUICK)
        # In a crisis the first guess is too far off to say which kinds of error are unlikely.
        strays = np.abs(modes - search.start)[:, : search.centres.shape[1]].max(axis=1)
        if search.mixtures and not rough and softmax(nodes.evidence) @ (strays > _FAR) > _LIKELY:
            nodes, modes = _climb(search, _THOROUGH)
    return _proposal(nodes, *search.bent(nodes, modes, logged), _QUICK)


def approximate_fully(program: Program, powers: Floats | None) -> Mixture:
    """As `approximate`, at these `powers`, with hardly a kind screened out before its mode is near.

    A kind that looks hopeless from the first guess can hold a far tail of the posterior.
    """
    search = _Search(program)
    with np.errstate(all="ignore"):
        nodes, modes = _climb(search, _FULL)
    bent = _proposal(nodes, *search.bent(nodes, modes, powers is None, powers), _FULL)
    # Widened to hold a ridge, a Gaussian is too thin at its mode. The likeliest also stay unbent.
    weights = np.r_[bent.weights, _UNBENT_SHARE * softmax(nodes.evidence)[:_UNBENT]]
    factors = inverted(np.linalg.cholesky(nodes.gram[:_UNBENT, :-1, :-1])).mT
    means, factors = np.r_[bent.means, modes[:_UNBENT]], np.r_[bent.factors, factors]
    return Mixture(weights / weights.sum(), means, factors, powers)


def _climb(search: _Search, effort: _Effort) -> tuple[_Nodes, Floats]:
    """The nodes that survive the rounds of screening, the likeliest first, and their modes."""
    choice, points = np.full((1, 2 + len(search.mixtures)), _UNOPENED), search.start[None]
    first, later = (np.searchsorted(search.scales, s) for s in (_FIRST_SCALES, _LATER_SCALES))
    kinds, kept = np.arange(len(search.centres)), effort.kept
    opening = [
        {2 + i: np.arange(len(one.weights))} for i, one in enumerate(search.mixtures.values())
    ]
    rounds = [({0: first, 1: kinds} | own, kept[0]) for own in opening or [{}]]
    # Each further mixture multiplies the combinations that matter.
    breadth = max(len(opening), 1)
    for tried, most in [*rounds, *(({0: later}, breadth * most) for most in kept[1:])]:
        nodes = search.expand(choice, points, tried).best_of_kinds(max(most, breadth * kept[-1]))
        choice, points = nodes.choice, nodes.stepped()[0]
    every_scale, most = (
        np.arange(*np.searchsorted(search.scales, _SCALES)),
        effort.nodes_a_kind * most,
    )
    nodes = search.expand(choice, points, {0: every_scale}).best(most, effort.negligible)
    points = nodes.stepped()[0]
    for attempt in range(30):
        nodes = search.expand(nodes.choice, points, {}).best(most, np.inf)
        points, gain = nodes.stepped(damping=1 + attempt // 6)
        if np.all((gain < _SETTLED) | (nodes.evidence < nodes.evidence[0] - _IDLE)):
            break
    return nodes, points


def _proposal(
    nodes: _Nodes, gaussians: Gaussians, powers: Floats | None, effort: _Effort
) -> Mixture:
    """The nodes' `gaussians`, merged into few Gaussians that are cheap to evaluate.

    Kinds differ in shape, so only the rarest are merged with one another. A likely kind keeps its
    scales apart, and with them the tails of the t.
    """
    kind = np.unique(nodes.kind, return_inverse=True)[1]
    chance = np.bincount(kind, gaussians.weights)[kind]
    groups = np.where(chance > effort.common, -2 - np.arange(len(chance)), kind)
    groups[chance < effort.rare] = -1
    merged = gaussians.merged(groups)
    return Mixture(merged.weights, merged.means, np.linalg.cholesky(merged.covariances), powers)
