"""A user's Gompertz–Makeham `pm.Model` over a batch, against one fit and against the fast path.

    python -m tests.benchmarks.own_model

Times are processor seconds in one process. Run it twice: the first run fills PyTensor's cache.
"""

import time
import warnings

import numpy as np
import pymc as pm

import bayes_le as ble
from bayes_le.demography import AgeGrid, life_table
from bayes_le.inference import compiled
from bayes_le.priors import Between

POPULATIONS = 50
AGES = AgeGrid(range(30, 101, 5))
PRIORS = {
    "background": Between(1e-4, 1e-2, 0.95),
    "level": Between(2e-3, 4e-2, 0.95),
    "ageing": Between(0.06, 0.14, 0.95),
}


def makeham(age, background, level, ageing):
    return background + level * np.exp(ageing * (age - 60))


def group_rates(background, level, ageing):
    """Deaths over time lived in each group, by the midpoint rule in twenty steps."""
    step = np.minimum(AGES.widths, 15)[:, None] / 20
    hazard = makeham(AGES.lower[:, None] + step * np.arange(0.5, 20), background, level, ageing)
    alive = np.exp(-(hazard * step) @ (np.triu(np.ones((20, 20))) - np.eye(20) / 2))
    return (hazard * alive).sum(axis=-1) / alive.sum(axis=-1)


def own_model(population):
    with pm.Model(coords={"age": population.ages.lower}) as model:
        exposure = pm.Data("exposure", population.exposure, dims="age")
        deaths = pm.Data("observed", population.deaths, dims="age")
        unknown = {name: pm.LogNormal(name, *prior.log_moments()) for name, prior in PRIORS.items()}
        mx = pm.Deterministic("mx", group_rates(**unknown), dims="age")
        pm.Poisson("deaths", mx * exposure, observed=deaths, dims="age")
    return model


def simulated(index):
    rng = np.random.default_rng(index)
    rates = group_rates(*rng.lognormal(np.log([1e-3, 9e-3, 0.095]), [0.3, 0.2, 0.05]))
    lived = life_table(rates, AGES).Lx
    exposure = 10 ** rng.uniform(4, 6) * lived / lived.sum()
    deaths = rng.poisson(exposure * rates)
    return ble.Population(age=AGES, deaths=deaths, exposure=exposure, labels={"area": index})


def timed(data, model, *, fresh):
    if fresh:
        compiled._cache.clear()
    start = time.process_time()
    result = ble.estimate(data, model, seed=1, workers=1)
    return result, time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", ble.BayesLEWarning)
    areas = ble.Populations(map(simulated, range(POPULATIONS)))
    _, first = timed(areas[0], own_model, fresh=True)
    _, warm = timed(areas[1], own_model, fresh=True)
    _, kept = timed(areas[2], own_model, fresh=False)
    batch, whole = timed(areas, own_model, fresh=True)
    law = ble.models.LifeTable(hazard=ble.models.Hazard(makeham, PRIORS), grouping_error=False)
    fast, quick = timed(areas, law, fresh=False)
    print(f"The process's first fit: {first:.1f} s")
    print(f"One warm fit, which compiles from PyTensor's cache: {warm:.1f} s")
    print(f"One fit that reuses the compiled sampler: {kept:.1f} s")
    print(f"{POPULATIONS} populations, compiling once: {whole:.1f} s ({batch.status})")
    print(f"  = {whole / warm:.1f} warm fits, or {whole / kept:.1f} that reuse the sampler")
    print(f"The same on the fast path: {quick:.1f} s ({fast.status})")
    ours, theirs = batch.to_frame(), fast.to_frame()
    shift = np.abs(theirs.e0 - ours.e0) / batch.draws().std(axis=0)
    width = (theirs.e0_upper - theirs.e0_lower) / (ours.e0_upper - ours.e0_lower)
    print(f"  medians differ by at most {shift.max():.2f} posterior standard deviations")
    print(f"  95% intervals are {width.min():.2f} to {width.max():.2f} times as wide")
