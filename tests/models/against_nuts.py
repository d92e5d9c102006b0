"""The fast path against NUTS, for models whose PyMC graph takes minutes to compile.

Here nutpie samples the NumPy density, which `assert_same_density` holds equal to PyMC's. Its
gradient is by finite differences. That can slow NUTS but not bias it, as a leapfrog step is
reversible and preserves volume whatever function of position it takes for the gradient.
"""

import numpy as np
from arviz_stats.base import array_stats
from nutpie.compiled_pyfunc import from_pyfunc

from bayes_le.inference.numpy_graph import trace_at
from bayes_le.inference.nuts import run_nutpie
from bayes_le.inference.options import Options
from bayes_le.inference.program import bind

_STEP = 1e-5
_STANDARD_ERRORS = 3.5  # which a correct sampler exceeds once in 2,000 comparisons
_PROBABILITIES = 0.05, 0.5, 0.95


def nuts_e0(program, draws, seed):
    """Draws of e0, by chain. The approximation sets only the sampler's coordinates."""
    approximate = program.approximate().fixed_draws(2000)
    mean, cholesky = approximate.mean(axis=0), np.linalg.cholesky(np.cov(approximate.T))
    size = len(mean)
    steps = _STEP * np.eye(size + 1, size)

    def logp_and_gradient(standard):
        with np.errstate(all="ignore"):
            logp = trace_at(program, mean + (standard + steps) @ cholesky.T).log_density()
            return logp[-1], (logp[:-1] - logp[-1]) / _STEP

    def expand(standard):
        return {"point": mean + cholesky @ standard}

    model = from_pyfunc(
        size, lambda: logp_and_gradient, lambda *_: expand, [np.dtype(float)], [(size,)], ["point"]
    )
    options = Options(seed=seed, chains=2, draws=draws, tune=150, cores=1, target_accept=0.7)
    chains = run_nutpie(model, options)
    assert not chains.statistics["diverging"].any()
    points = chains.posterior["point"].to_numpy()
    e0 = program.derive(trace_at(program, points.reshape(-1, size)).values)["e0"][1]
    return e0.reshape(points.shape[:2])


def _median_and_width(e0):
    lower, median, upper = np.quantile(e0, _PROBABILITIES)
    return np.array([median, upper - lower])


def assert_agrees_with_nuts(model, population, draws=1500, seed=1):
    """The median of e0 and the width of its 90% interval, to within Monte Carlo error."""
    slow = nuts_e0(bind(model, population), draws, seed)
    assert array_stats.rhat(slow) < 1.01
    fast = model.fit(population, seed=seed, draws=5000, method="laplace")
    assert fast.status == "ok"

    lower, median, upper = (
        array_stats.mcse(slow, method="quantile", prob=p) for p in _PROBABILITIES
    )
    nuts_error = np.array([median, np.hypot(lower, upper)])
    # The fast path's error is that of as many independent draws as its sample is worth.
    rng, size = np.random.default_rng(seed), int(fast.diagnostics.ess)
    bootstrap = [_median_and_width(rng.choice(fast.draws(), size)) for _ in range(200)]
    tolerance = _STANDARD_ERRORS * np.hypot(nuts_error, np.std(bootstrap, axis=0))

    expected = _median_and_width(slow)
    assert tolerance[1] < 0.14 * expected[1], "too few draws to catch an interval 20% too narrow"
    np.testing.assert_array_less(np.abs(_median_and_width(fast.draws()) - expected), tolerance)
