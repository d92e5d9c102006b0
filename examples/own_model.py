"""A hazard and a likelihood of your own, checked with ArviZ.

The town is simulated, with the death rates of the United States.
"""

# %% A hazard
import arviz as az
import numpy as np
import pymc as pm

import bayes_le as ble
from bayes_le.priors import Between


def humped(age, infant, decline, hump, senescent, ageing):
    childhood = infant * np.exp(-decline * age)
    accidents = hump * np.exp(-((np.log((age + 1) / 30) / 0.5) ** 2))
    return childhood + accidents + senescent * np.exp(ageing * (age - 60))


ranges = {"infant": (0.002, 0.2), "decline": (0.5, 5), "hump": (1e-4, 3e-3)}
ranges |= {"senescent": (0.002, 0.04), "ageing": (0.06, 0.14)}
hazard = ble.models.Hazard(humped, {name: Between(*ends, 0.95) for name, ends in ranges.items()})

nation = ble.example("United States")
share = 50_000 / nation.person_years.sum()
deaths = np.random.default_rng(1).poisson(share * nation.deaths)
town = ble.Population(age=nation.ages, exposure=share * nation.person_years, deaths=deaths)

laws = {"humped": hazard, "siler": "siler", "gompertz": "gompertz"}
fits = {name: ble.models.LifeTable(hazard=law).fit(town, seed=1) for name, law in laws.items()}

# %% A likelihood
with ble.models.LifeTable(hazard=hazard).build(town, likelihood=False) as model:
    scatter = pm.LogNormal("scatter", np.log(0.1), 0.5)
    pm.NegativeBinomial(
        "deaths", mu=model["expected_deaths"], alpha=scatter**-2, observed=deaths, dims="age"
    )

fits["overdispersed"] = own = ble.estimate(town, model, seed=1)
print(own.summary().loc[["e0"], ["median", "lower", "upper"]].round(1))

# %% ArviZ's checks
print(az.summary(own.idata, var_names=["e0", "scatter"], kind="diagnostics"))
print(own.predictive_check().round(2))

# %% Leave-one-out
ranking = az.compare({name: fit.idata for name, fit in fits.items()})
ranking["e0"] = [np.median(fits[name].draws()) for name in ranking.index]
print(ranking.loc[list(fits), ["elpd_diff", "dse", "e0"]].astype(float).abs().round(1))

# %% Calibration by simulation
scores = ble.calibrate(town, ble.models.LifeTable(hazard=hazard), datasets=40, seed=1, workers=1)
print(scores[["datasets", "cover_90", "status"]].round(2))
