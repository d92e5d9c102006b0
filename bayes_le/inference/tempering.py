"""Sequential Monte Carlo on the NumPy density, for posteriors that importance sampling fails on.

Particles are tempered from the approximation to the posterior (Del Moral, Doucet and Jasra 2006),
in steps chosen by the effective sample size, with Metropolis moves after each. The kernel's mixture
is refitted to the particles, and so learns the curves and tails that the approximation lacked. At
the posterior each particle runs on as a chain. Hundreds of chains measure their own mixing too
precisely to pass by luck.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.program import Mixture
from bayes_le.inference.proposal import Proposal, logsumexp
from bayes_le.inference.target import Target
from bayes_le.inference.weights import effective_sample_size, softmax, systematic

_LogDensity = Callable[[Array], Array]

# All are judgement, as are the kernel's rates of adaptation. tests/benchmarks/agreement.py sets
# the results against NUTS.
MOST_UNKNOWNS = 250
"""Beyond this the particles cannot learn a covariance, and NUTS is the quicker."""
_PARTICLES = 250  # in each of two ensembles
_STATES = 8  # kept of each particle in a round
_MAX_TEMPERATURES = 40
_MIN_EFFICIENCY, _BACKTRACKING = 1 / 3, 0.7  # of a step in temperature
_THINNING = (2, 2, 3, 3, 4, 5, 6, 8, 11, 15, 20, 27, 36, 48)  # in each round at the posterior
_MAX_DRIFT = 0.1  # in standard deviations; chance alone gives about 0.03
_MIN_COMPONENTS, _MAX_COMPONENTS = 6, 30
_FACTOR_BUDGET = 200_000  # entries of all the factors, up to which there may be more components
_INDEPENDENCE_RATE = 0.4  # the share of moves that are independence proposals
_FIRST_STEP_SIZE, _TARGET_ACCEPTANCE = 0.6, 0.35  # of the other moves


class Tempered(NamedTuple):
    """The chains' states, chain after chain, and their diagnostics.

    They have converged if the effective sample size is half their number, and they do not drift.
    """

    points: Array
    ess: float
    has_converged: bool


def temper(target: Target, draws: int, rng: np.random.Generator) -> Tempered:
    """At least `draws` states from the posterior. Raises `LinAlgError` if it is out of reach."""
    mixture, logp = target.mixture, target.log_density
    initial, kernels = Proposal(mixture, 1.0), (_Kernel(mixture, rng), _Kernel(mixture, rng))

    def tempered_logp(points: Array) -> Array:
        return beta * logp(points) + (1 - beta) * initial.log_density(points)

    def mutate(density: _LogDensity, kept: int, thinning: int) -> Array:
        # Each ensemble moves by the kernel fitted to the other. A mixture fitted to a particle's
        # own place would hurry it out of a tail, and the intervals would come out too narrow.
        return np.stack([kernels[1 - n].run(density, particles[n], kept, thinning) for n in (0, 1)])

    states = np.concatenate([initial.draw(rng, _PARTICLES * _STATES) for _ in kernels])
    beta = 0.0  # the inverse temperature
    for _ in range(_MAX_TEMPERATURES):
        step, weights = _next_temperature_step(logp(states) - initial.log_density(states), 1 - beta)
        beta, particles = beta + step, []
        for kernel, ensemble, weight in zip(
            kernels, np.split(states, 2), np.split(weights, 2), strict=True
        ):
            kernel.adapt(ensemble, weight)
            particles.append(ensemble[systematic(weight, _PARTICLES, rng)])
        if beta > 1 - 1e-9:
            break
        states = mutate(tempered_logp, _STATES, 1)[..., :-1].reshape(-1, initial.dimension)
    else:
        raise np.linalg.LinAlgError("the posterior lies too far from its approximation")

    rounds, kept = [], max(_STATES, -(-draws // (2 * _PARTICLES)))
    for thinning in _THINNING:
        rounds.append(mutate(logp, kept, thinning))
        particles = list(rounds[-1][:, :, -1, :-1])
        # The first third is warm-up, and the rest is thinned to the length of one round.
        later = rounds[(len(rounds) + 1) // 3 :]
        chains = np.concatenate(later, axis=2)[:, :, len(later) - 1 :: len(later)]
        ess, drift = _ess_and_drift(np.concatenate(chains))
        has_converged = ess >= _PARTICLES * kept and drift < _MAX_DRIFT
        if has_converged and len(rounds) > 2:
            break
        ensembles = chains.reshape(2, -1, initial.dimension + 1)
        for kernel, ensemble in zip(kernels, ensembles, strict=True):
            points = ensemble[:, :-1]
            kernel.adapt(points, kernel.adaptation_weights(points, ensemble[:, -1]))
    return Tempered(chains[..., :-1].reshape(-1, initial.dimension), ess, has_converged)


def _next_temperature_step(log_ratios: Array, step: float) -> tuple[float, Array]:
    """The longest step, up to this one, whose incremental weights are efficient; and those."""
    finite = np.isfinite(log_ratios).sum()
    for _ in range(200 if finite >= _PARTICLES else 0):
        weights = softmax(step * log_ratios)
        if effective_sample_size(weights) >= _MIN_EFFICIENCY * finite:
            return step, weights
        step *= _BACKTRACKING
    raise np.linalg.LinAlgError("the log density is not finite near its mode")


def _ess_and_drift(chains: Array) -> tuple[float, float]:
    """The worst of each over all means and variances. Drift is between the chains' two halves."""
    centred = chains - chains.mean(axis=(0, 1))
    moments = np.dstack([centred, centred**2])
    sd, half = moments.std(axis=(0, 1)), chains.shape[1] // 2
    # Batch means, with each chain as a batch.
    ess = len(moments) * (sd / moments.mean(axis=1).std(axis=0, ddof=1)) ** 2
    drift = (moments[:, :half].mean(axis=(0, 1)) - moments[:, half:].mean(axis=(0, 1))) / sd
    return float(min(ess.min(), moments[..., 0].size)), float(np.abs(drift).max())


class _Kernel:
    """Metropolis–Hastings, with proposals that leave a mixture of multivariate t invariant.

    An independence proposal from the mixture crosses between modes. A preconditioned
    Crank–Nicolson step within the particle's own component explores what the mixture lacks.
    """

    def __init__(self, mixture: Mixture, rng: np.random.Generator) -> None:
        # As many as can be afforded: a particle sticks in a rare mode whose component was dropped.
        most = max(_MAX_COMPONENTS, _FACTOR_BUDGET // mixture.factors[0].size)
        if len(mixture.weights) > most:
            kept, counts = np.unique(systematic(mixture.weights, most, rng), return_counts=True)
            mixture = Mixture(counts / most, mixture.means[kept], mixture.factors[kept])
        # Heavy components are split, so that the mixture can follow a curved ridge.
        copies = np.maximum(np.ceil(mixture.weights * _MIN_COMPONENTS), 1).astype(int)
        weights, means, factors = (np.repeat(field, copies, axis=0) for field in mixture[:3])
        copies = np.repeat(copies, copies)
        jitter = np.einsum("kij,kj->ki", factors, rng.standard_normal(means.shape))
        means = means + (copies > 1)[:, None] * jitter / np.sqrt(means.shape[1])
        self.proposal = Proposal(Mixture(weights / copies, means, factors), 0.0)
        self.rng, self.step_size, self.nu = rng, _FIRST_STEP_SIZE, 2 + means.shape[1] / 2

    def adapt(self, points: Array, weights: Array) -> None:
        """Refit the mixture to weighted points."""
        refitted = self.proposal.refitted(points, weights, shrinkage=2, iterations=3)
        self.proposal = Proposal(refitted, 0.0)

    def adaptation_weights(self, points: Array, logp: Array) -> Array:
        """Roots of clipped importance ratios, which favour where the mixture is too thin."""
        log_ratio = logp - logsumexp(self._component_logp(self.proposal.mahalanobis(points)))
        return np.exp(0.5 * np.clip(log_ratio - np.median(log_ratio), -5, 5))

    def run(self, density: _LogDensity, points: Array, kept: int, thinning: int) -> Array:
        """Each particle's next states, each followed by the log density there."""
        points, logp = points.copy(), density(points)
        distances, acceptance = self.proposal.mahalanobis(points), []
        log_ratio = logp - logsumexp(self._component_logp(distances))
        chains = np.empty((len(points), kept, self.proposal.dimension + 1))
        for move in range(kept * thinning):
            independent = self.rng.random(len(points)) < _INDEPENDENCE_RATE
            new = self._propose(points, distances, independent)
            new_logp, new_distances = density(new), self.proposal.mahalanobis(new)
            new_log_ratio = new_logp - logsumexp(self._component_logp(new_distances))
            accept = new_log_ratio - log_ratio > -self.rng.standard_exponential(len(points))
            points[accept], logp[accept] = new[accept], new_logp[accept]
            log_ratio[accept] = new_log_ratio[accept]
            distances[:, accept] = new_distances[:, accept]
            chains[:, move // thinning] = np.column_stack([points, logp])
            acceptance.append(accept[~independent].mean())
        adjustment = np.exp(2 * (np.mean(acceptance) - _TARGET_ACCEPTANCE))
        self.step_size = min(self.step_size * adjustment, 1.0)
        return chains

    def _component_logp(self, distances: Array) -> Array:
        exponent = (self.nu + self.proposal.dimension) / 2
        return self.proposal.log_constants - exponent * np.log1p(distances / self.nu)

    def _propose(self, points: Array, distances: Array, independent: Array) -> Array:
        rng, proposal, count = self.rng, self.proposal, len(points)
        # The component and the t's scale are drawn given the particle, unless it is independent.
        responsibilities = softmax(self._component_logp(distances), 0)
        probabilities = np.where(independent, proposal.weights[:, None], responsibilities)
        component = (np.cumsum(probabilities[:-1], axis=0) < rng.random(count)).sum(axis=0)
        squares = self.nu + ~independent * distances[component, np.arange(count)]
        scale = np.sqrt(squares / rng.chisquare(self.nu + ~independent * proposal.dimension))
        noise = rng.standard_normal(points.shape)
        for index in np.unique(component):
            rows = np.flatnonzero(component == index)
            noise[rows] = noise[rows] @ proposal.factors[index].T
        step = np.where(independent, 1, self.step_size * rng.uniform(0.4, 1, count))[:, None]
        means = proposal.means[component]
        return means + np.sqrt(1 - step**2) * (points - means) + step * scale[:, None] * noise
