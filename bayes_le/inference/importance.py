"""Pareto-smoothed importance sampling, which corrects an approximation and checks it.

No proposal is ever thrown away. Drawing afresh until the check passed would select the runs that
missed the part of the posterior that the approximation lacks.
"""

from functools import reduce

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.diagnostics import PARETO_K_LIMIT
from bayes_le.inference.program import Mixture
from bayes_le.inference.proposal import Proposal
from bayes_le.inference.summaries import quantiles
from bayes_le.inference.target import Target
from bayes_le.inference.weights import effective_size, smoothed_weights

_WIDENING, _WIDER = 0.5, 0.7
_LEAST_PROPOSALS = 1000
_PILOT, _MOST_PILOTS = 12_000, 6
_INERTIA = 8  # with less, a rare node is fitted to a few points and the weights get worse
_RETRIAL = 16_000  # proposals, at least, from a second approximation
# Effective shares of the proposals: from the first, one sample is enough; under the second, the
# approximation is too poor for its weights to show what it misses.
_GOOD, _POOR = 0.5, 0.2
_WIDTH_ERROR, _USUAL_DRAWS = 0.025, 4000  # independent normal draws give 0.016

# glibc hands a fit's arrays back to the system, and faulting them in again takes a third of the
# next fit's time. It stops doing so for any block smaller than one that it has seen freed.
np.empty(4_000_000)


class Sample:
    """Proposals weighted to the posterior: enough for `draws`, if the sample is sound.

    Attributes:
        target: The posterior, with the approximation that the sample now relies on.
        values, log_density: The model's variables and its own log density at the proposals.
        weights, pareto_k: The smoothed weights, and the shape of their tail.
    """

    def __init__(self, target: Target, draws: int, rng: np.random.Generator) -> None:
        self.target, self._rng, least = target, rng, max(draws, _LEAST_PROPOSALS)
        self._enough, proposal = _GOOD * least, Proposal(target.mixture, _WIDENING)
        self._points = proposal.draw(rng, least)
        self._proposals = [(proposal, len(self._points))]
        trace, self.log_density, self._heights = target.at(self._points)
        self.values = trace.draws()
        self._terms = [proposal.log_density(self._points)]
        self._weigh()
        share = effective_size(self.weights) / len(self._points)
        if share >= _POOR and not self.is_sound:
            self.extend(max(1 / share, 2))

    @property
    def is_sound(self) -> bool:
        """Whether the weights will do."""
        is_enough = effective_size(self.weights) >= self._enough
        return self.pareto_k < PARETO_K_LIMIT and is_enough

    @property
    def has_grown(self) -> bool:
        """Whether proposals have been added to the first."""
        return len(self._proposals) > 1

    def improve(self, target: Target) -> None:
        """Add proposals from a better approximation, on the same scale.

        They are no fewer than those that showed a fault, and so would show it too if it remained.
        """
        target.mixture = adapted(target, self._rng)
        self.target, count = target, max(len(self._points), _RETRIAL)
        self._enough = max(self._enough, _POOR * count)
        self._add(Proposal(target.mixture, _WIDENING), count)

    def extend(self, multiple: float) -> None:
        """Add this many times the proposals, from a mixture that has learned from them."""
        first = Proposal(self.target.mixture, 0.0)
        wider = Proposal(first.refitted(self._points, self.weights, _INERTIA, rounds=1), _WIDER)
        self._add(wider, round(multiple * len(self._points)))

    def _add(self, proposal: Proposal, count: int) -> None:
        more = proposal.draw(self._rng, count)
        trace, own, heights = self.target.at(more)
        self._points = np.concatenate([self._points, more])
        earlier = zip(self._terms, self._proposals, strict=True)
        self._terms = [np.r_[terms, one.log_density(more)] for terms, (one, _) in earlier]
        self._terms.append(proposal.log_density(self._points))
        self._proposals.append((proposal, len(more)))
        self.log_density, self._heights = (
            np.r_[self.log_density, own],
            np.r_[self._heights, heights],
        )
        self.values = {k: np.concatenate([self.values[k], v]) for k, v in trace.draws().items()}
        self._weigh()

    def _weigh(self) -> None:
        # Every point counts as a draw from the blend of the proposals.
        counts = (count for _, count in self._proposals)
        terms = [own + np.log(count) for own, count in zip(self._terms, counts, strict=True)]
        self.weights, self.pareto_k = smoothed_weights(self._heights - reduce(np.logaddexp, terms))


def adapted(target: Target, rng: np.random.Generator) -> Mixture:
    """The target's mixture, refitted to pilot samples until it is a good proposal."""
    mixture = target.mixture
    for _ in range(_MOST_PILOTS):
        proposal = Proposal(mixture, _WIDENING)
        points = proposal.draw(rng, _PILOT)
        weights, _ = smoothed_weights(target.log_density(points) - proposal.log_density(points))
        mixture = Proposal(mixture, 0.0).refitted(points, weights, _INERTIA, rounds=2)
        if effective_size(weights) >= _GOOD * _PILOT:
            break
    return mixture


def shortfall(draws: Array, repeats: Array) -> float:
    """How many times more proposals would make the width of a 95% interval precise.

    `repeats` says how many draws each one's proposal stands for. A long tail needs many more
    proposals than a normal one.
    """
    tail = np.array([0.0125, 0.025, 0.0375])
    lower, upper = np.split(quantiles(draws, [*tail, *(1 - tail)]), 2)
    variance = 0.0
    for limits, beyond in ((lower, draws < lower[1]), (upper, draws > upper[1])):
        slope = (limits[2] - limits[0]) / (tail[2] - tail[0])
        variance += slope**2 * repeats @ (beyond - tail[1]) ** 2 / len(draws) ** 2
    # Whoever asks for fewer draws than usual accepts a larger error.
    allowed = _WIDTH_ERROR**2 * max(_USUAL_DRAWS / len(draws), 1) * (upper[1] - lower[1]) ** 2
    return float(variance / allowed) if allowed > 0 else 0.0
