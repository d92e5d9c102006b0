"""A program's posterior density, on the Box–Cox scale where it is nearest to Gaussian."""

import numpy as np

from bayes_le.demography.backend import Array
from bayes_le.inference.numpy_graph import Trace, trace_at
from bayes_le.inference.program import Mixture, Program


class Target:
    """The posterior where each log rate `x` that has a power `p` is replaced by `exp(p * x) / p`.

    This is Box and Cox's (1964) transform: near 0 it leaves the log rate, and at 1 it gives the
    rate.

    Attributes:
        mixture: The approximation, carried to this scale by the delta method.
    """

    def __init__(self, program: Program, approximation: Mixture) -> None:
        weights, means, factors, self._powers = approximation
        self._program, self.mixture = program, approximation
        if (powers := self._powers) is not None:
            rates, jacobian, means = slice(len(powers)), np.ones_like(means), means.copy()
            jacobian[:, rates] = np.exp(powers * means[:, rates])
            variances = (factors[:, rates] ** 2).sum(axis=-1)
            means[:, rates] = jacobian[:, rates] * np.exp(powers**2 * variances / 2) / powers
            self.mixture = Mixture(weights, means, jacobian[..., None] * factors)

    def evaluate(self, points: Array) -> tuple[Trace, Array, Array]:
        """The model at these points, and its log density before and after the change of variables.

        Where a density is undefined, as at a negative rate, it is minus infinity.
        """
        log_jacobian: Array = 0.0
        with np.errstate(all="ignore"):
            if self._powers is not None:
                points = points.copy(order="F")
                rates = points[:, : len(self._powers)]
                log_jacobian = np.log(rates * self._powers, out=rates).sum(axis=1)
                rates /= self._powers
            trace = trace_at(self._program, points)
            sites = trace.sites.values()
            logp = sum(one.summed(one.distribution.quick_log_density(one.value)) for one in sites)
            model_logp, target_logp = (
                np.where(one < np.inf, one, -np.inf) for one in (logp, logp - log_jacobian)
            )
        return trace, model_logp, target_logp

    def log_density(self, points: Array) -> Array:
        """On the Box–Cox scale."""
        return self.evaluate(points)[2]
