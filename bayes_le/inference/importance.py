"""Pareto-smoothed importance sampling, which corrects an approximation and checks it.

No draw is ever thrown away. Drawing afresh until the check passed would select the runs that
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
from bayes_le.inference.weights import effective_sample_size, smoothed_weights

# All are judgement. tests/benchmarks/agreement.py sets the results against NUTS.
_INFLATION, _REFIT_INFLATION = 0.5, 0.7  # see `Proposal`
_MIN_DRAWS = 1000
_PILOT_DRAWS, _MAX_PILOTS = 12_000, 6
_SHRINKAGE = 8  # with less, a rare component is fitted to a few points and the weights get worse
_MIN_SECOND_DRAWS = 16_000  # from a second approximation
# Relative effective sample sizes: from the first, one sample is enough; under the second, the
# approximation is too poor for its weights to show what it misses.
_GOOD_EFFICIENCY, _POOR_EFFICIENCY = 0.5, 0.2
# The relative Monte Carlo error allowed in an interval's width, at the default number of draws.
_WIDTH_MCSE, _DEFAULT_DRAWS = 0.025, 4000  # independent normal draws give 0.016

# glibc hands a fit's arrays back to the system, and faulting them in again takes a third of the
# next fit's time. It stops doing so for any block smaller than one that it has seen freed.
np.empty(4_000_000)


class ImportanceSample:
    """Draws from one proposal or several, weighted to the posterior.

    Attributes:
        target: The posterior, with the approximation that the sample now relies on.
        values, model_logp: The model's variables and its log density at the draws.
        weights, pareto_k: The smoothed weights, and the shape of their tail.
    """

    def __init__(self, target: Target, draws: int, rng: np.random.Generator) -> None:
        self.target, self._rng, count = target, rng, max(draws, _MIN_DRAWS)
        self._min_ess, proposal = _GOOD_EFFICIENCY * count, Proposal(target.mixture, _INFLATION)
        self._points = proposal.draw(rng, count)
        self._proposals = [(proposal, len(self._points))]
        trace, self.model_logp, self._logp = target.evaluate(self._points)
        self.values = trace.draws()
        self._logq = [proposal.log_density(self._points)]
        self._reweight()
        efficiency = effective_sample_size(self.weights) / len(self._points)
        if efficiency >= _POOR_EFFICIENCY and not self.is_reliable:
            self.extend(max(1 / efficiency, 2))

    @property
    def is_reliable(self) -> bool:
        """Whether Pareto k and the effective sample size both pass."""
        has_ess = effective_sample_size(self.weights) >= self._min_ess
        return self.pareto_k < PARETO_K_LIMIT and has_ess

    @property
    def is_extended(self) -> bool:
        """Whether it has draws from more than one proposal."""
        return len(self._proposals) > 1

    def add_approximation(self, target: Target) -> None:
        """Add draws from a better approximation, on the same scale.

        They are no fewer than those that showed a fault, and so would show it too if it remained.
        """
        target.mixture = _adapted_mixture(target, self._rng)
        self.target, count = target, max(len(self._points), _MIN_SECOND_DRAWS)
        self._min_ess = max(self._min_ess, _POOR_EFFICIENCY * count)
        self._add(Proposal(target.mixture, _INFLATION), count)

    def extend(self, multiplier: float) -> None:
        """Add this many times the draws, from the mixture refitted to those so far."""
        first = Proposal(self.target.mixture, 0.0)
        refitted = first.refitted(self._points, self.weights, _SHRINKAGE, iterations=1)
        self._add(Proposal(refitted, _REFIT_INFLATION), round(multiplier * len(self._points)))

    def _add(self, proposal: Proposal, count: int) -> None:
        points = proposal.draw(self._rng, count)
        trace, model_logp, logp = self.target.evaluate(points)
        self._points = np.concatenate([self._points, points])
        earlier = zip(self._logq, self._proposals, strict=True)
        self._logq = [np.r_[logq, one.log_density(points)] for logq, (one, _) in earlier]
        self._logq.append(proposal.log_density(self._points))
        self._proposals.append((proposal, len(points)))
        self.model_logp, self._logp = np.r_[self.model_logp, model_logp], np.r_[self._logp, logp]
        self.values = {k: np.concatenate([self.values[k], v]) for k, v in trace.draws().items()}
        self._reweight()

    def _reweight(self) -> None:
        # Deterministic mixture weights: each point counts as a draw from all the proposals' blend.
        counts = (count for _, count in self._proposals)
        terms = [logq + np.log(count) for logq, count in zip(self._logq, counts, strict=True)]
        self.weights, self.pareto_k = smoothed_weights(self._logp - reduce(np.logaddexp, terms))


def _adapted_mixture(target: Target, rng: np.random.Generator) -> Mixture:
    """The target's mixture, refitted to pilot samples until it is a good proposal."""
    mixture = target.mixture
    for _ in range(_MAX_PILOTS):
        proposal = Proposal(mixture, _INFLATION)
        points = proposal.draw(rng, _PILOT_DRAWS)
        weights, _ = smoothed_weights(target.log_density(points) - proposal.log_density(points))
        mixture = Proposal(mixture, 0.0).refitted(points, weights, _SHRINKAGE, iterations=2)
        if effective_sample_size(weights) >= _GOOD_EFFICIENCY * _PILOT_DRAWS:
            break
    return mixture


def sample_size_multiplier(draws: Array, copies: Array) -> float:
    """The Monte Carlo variance of a 95% interval's width, over the variance that is allowed.

    `copies` says how many times resampling took each draw. A long tail needs a far larger sample
    than a normal one.
    """
    tail = np.array([0.0125, 0.025, 0.0375])
    lower, upper = np.split(quantiles(draws, [*tail, *(1 - tail)]), 2)
    variance = 0.0
    for limits, in_tail in ((lower, draws < lower[1]), (upper, draws > upper[1])):
        quantile_density = (limits[2] - limits[0]) / (tail[2] - tail[0])
        variance += quantile_density**2 * copies @ (in_tail - tail[1]) ** 2 / len(draws) ** 2
    # Whoever asks for fewer draws than usual accepts a larger error.
    allowed = _WIDTH_MCSE**2 * max(_DEFAULT_DRAWS / len(draws), 1) * (upper[1] - lower[1]) ** 2
    return float(variance / allowed) if allowed > 0 else 0.0
