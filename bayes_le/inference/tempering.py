"""Sequential Monte Carlo on the NumPy density, for posteriors that importance sampling fails on.

Particles are led from the approximation to the posterior in steps that their weights can bear, and
are moved by Metropolis after each. The moves come from a mixture that is refitted to the particles,
and so learns the curves and tails that the approximation lacked. At the posterior each particle
runs on as a chain. Hundreds of chains measure their own mixing too precisely to pass by luck.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.program import Mixture
from bayes_le.inference.proposal import Proposal, log_total
from bayes_le.inference.target import Target
from bayes_le.inference.weights import effective_size, normalised, systematic

MOST_UNKNOWNS = 250
"""Beyond this the particles cannot learn a covariance, and NUTS is the quicker."""

_Density = Callable[[Array], Array]

_HALF = 250  # of the particles
_KEPT = 8  # states of each particle in a round
_MOST_STEPS = 40  # of tempering
_ROUNDS = (2, 2, 3, 3, 4, 5, 6, 8, 11, 15, 20, 27, 36, 48)  # moves between kept states
_LEAST_NODES, _MOST_NODES = 6, 30
_AFFORDABLE = 200_000  # entries of all the nodes' factors, up to which there may be more nodes
_DRIFT = 0.1  # in standard deviations; chance alone gives about 0.03


class Tempered(NamedTuple):
    """The chains' states, chain after chain, and how well they behaved.

    They have settled if each forgot where it began, and together they had stopped drifting.
    """

    points: Array
    effective_size: float
    has_settled: bool


def temper(target: Target, draws: int, rng: np.random.Generator) -> Tempered:
    """At least `draws` states from the posterior. Raises `LinAlgError` if it is out of reach."""
    mixture, posterior = target.mixture, target.log_density
    start, halves = Proposal(mixture, 1.0), (_Moves(mixture, rng), _Moves(mixture, rng))

    def between(points: Array) -> Array:
        return power * posterior(points) + (1 - power) * start.log_density(points)

    def moved(density: _Density, kept: int, thinning: int) -> Array:
        # Each half moves by what the other taught. A mixture fitted to a particle's own place
        # would hurry it out of a tail, and the intervals would come out too narrow.
        return np.stack([halves[1 - n].run(density, particles[n], kept, thinning) for n in (0, 1)])

    states = np.concatenate([start.draw(rng, _HALF * _KEPT) for _ in halves])
    power = 0.0
    for _ in range(_MOST_STEPS):
        step, weights = _bearable(posterior(states) - start.log_density(states), 1 - power)
        power, particles = power + step, []
        for moves, own, weight in zip(
            halves, np.split(states, 2), np.split(weights, 2), strict=True
        ):
            moves.learn(own, weight)
            particles.append(own[systematic(weight, _HALF, rng)])
        if power > 1 - 1e-9:
            break
        states = moved(between, _KEPT, 1)[..., :-1].reshape(-1, start.size)
    else:
        raise np.linalg.LinAlgError("the posterior lies too far from its approximation")

    history, kept = [], max(_KEPT, -(-draws // (2 * _HALF)))
    for thinning in _ROUNDS:
        history.append(moved(posterior, kept, thinning))
        particles = list(history[-1][:, :, -1, :-1])
        # The first third is warm-up, and the rest is thinned to the length of one round.
        later = history[(len(history) + 1) // 3 :]
        chains = np.concatenate(later, axis=2)[:, :, len(later) - 1 :: len(later)]
        size, drift = _mixing(np.concatenate(chains))
        has_settled = size >= _HALF * kept and drift < _DRIFT
        if has_settled and len(history) > 2:
            break
        for moves, own in zip(halves, chains.reshape(2, -1, start.size + 1), strict=True):
            moves.learn(own[:, :-1], moves.neglect(own[:, :-1], own[:, -1]))
    return Tempered(chains[..., :-1].reshape(-1, start.size), size, has_settled)


def _bearable(log_ratios: Array, step: float) -> tuple[float, Array]:
    """The longest step, up to this one, whose weights keep a third of the states effective."""
    possible = np.isfinite(log_ratios).sum()
    for _ in range(200 if possible >= _HALF else 0):
        weights = normalised(step * log_ratios)
        if effective_size(weights) >= possible / 3:
            return step, weights
        step *= 0.7
    raise np.linalg.LinAlgError("the log density is not finite near its mode")


def _mixing(chains: Array) -> tuple[float, float]:
    """The least effective size, and the largest drift, in any variable's level or spread."""
    level = chains - chains.mean(axis=(0, 1))
    both = np.dstack([level, level**2])
    spread, half = both.std(axis=(0, 1)), chains.shape[1] // 2
    # A chain's mean varies as that of its effective number of independent draws would.
    size = len(both) * (spread / both.mean(axis=1).std(axis=0, ddof=1)) ** 2
    drift = (both[:, :half].mean(axis=(0, 1)) - both[:, half:].mean(axis=(0, 1))) / spread
    return float(min(size.min(), both[..., 0].size)), float(np.abs(drift).max())


class _Moves:
    """Metropolis moves that would leave a mixture of multivariate t unchanged.

    A particle either jumps to a fresh draw from the mixture, which crosses between modes, or takes
    a Crank–Nicolson step within its own node, which creeps into what the mixture lacks.
    """

    def __init__(self, mixture: Mixture, rng: np.random.Generator) -> None:
        # A particle sticks in a rare mode whose node was dropped.
        if len(mixture.weights) > (
            most := max(_MOST_NODES, _AFFORDABLE // mixture.factors[0].size)
        ):
            kept, counts = np.unique(systematic(mixture.weights, most, rng), return_counts=True)
            mixture = Mixture(counts / most, mixture.means[kept], mixture.factors[kept])
        # Heavy nodes are split, so that the mixture can bend.
        copies = np.maximum(np.ceil(mixture.weights * _LEAST_NODES), 1).astype(int)
        weights, means, factors = (np.repeat(field, copies, axis=0) for field in mixture[:3])
        copies = np.repeat(copies, copies)
        apart = np.einsum("kij,kj->ki", factors, rng.standard_normal(means.shape))
        means = means + (copies > 1)[:, None] * apart / np.sqrt(means.shape[1])
        self.proposal = Proposal(Mixture(weights / copies, means, factors), 0.0)
        self.rng, self.stride, self.freedom = rng, 0.6, 2 + means.shape[1] / 2

    def learn(self, points: Array, weights: Array) -> None:
        """Refit the mixture to weighted points."""
        self.proposal = Proposal(self.proposal.refitted(points, weights, inertia=2, rounds=3), 0.0)

    def neglect(self, points: Array, heights: Array) -> Array:
        """Weights that draw the mixture to where it is too thin, since chains stick there."""
        excess = heights - log_total(self._terms(self.proposal.distances(points)))
        return np.exp(0.5 * np.clip(excess - np.median(excess), -5, 5))

    def run(self, density: _Density, points: Array, kept: int, thinning: int) -> Array:
        """Each particle's next states, each followed by the log density there."""
        points, height = points.copy(), density(points)
        distances, taken = self.proposal.distances(points), []
        excess = height - log_total(self._terms(distances))
        chains = np.empty((len(points), kept, self.proposal.size + 1))
        for move in range(kept * thinning):
            jumps = self.rng.random(len(points)) < 0.4
            new = self._proposed(points, distances, jumps)
            new_height, new_distances = density(new), self.proposal.distances(new)
            new_excess = new_height - log_total(self._terms(new_distances))
            go = new_excess - excess > -self.rng.standard_exponential(len(points))
            points[go], height[go], excess[go] = new[go], new_height[go], new_excess[go]
            distances[:, go] = new_distances[:, go]
            chains[:, move // thinning] = np.column_stack([points, height])
            taken.append(go[~jumps].mean())
        self.stride = min(self.stride * np.exp(2 * (np.mean(taken) - 0.35)), 1.0)
        return chains

    def _terms(self, distances: Array) -> Array:
        power = (self.freedom + self.proposal.size) / 2
        return self.proposal.log_heights - power * np.log1p(distances / self.freedom)

    def _proposed(self, points: Array, distances: Array, jumps: Array) -> Array:
        rng, proposal, count = self.rng, self.proposal, len(points)
        # The node and the t's scale are drawn given the particle, or afresh for a jump.
        chances = np.where(jumps, proposal.weights[:, None], normalised(self._terms(distances), 0))
        node = (np.cumsum(chances[:-1], axis=0) < rng.random(count)).sum(axis=0)
        squares = self.freedom + ~jumps * distances[node, np.arange(count)]
        scale = np.sqrt(squares / rng.chisquare(self.freedom + ~jumps * proposal.size))
        noise = rng.standard_normal(points.shape)
        for index in np.unique(node):
            rows = np.flatnonzero(node == index)
            noise[rows] = noise[rows] @ proposal.factors[index].T
        stride = np.where(jumps, 1, self.stride * rng.uniform(0.4, 1, count))[:, None]
        centres = proposal.means[node]
        return (
            centres + np.sqrt(1 - stride**2) * (points - centres) + stride * scale[:, None] * noise
        )
