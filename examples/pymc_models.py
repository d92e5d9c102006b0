"""Whole PyMC models of your own: one for each district, one for all, and one of a survey.

The districts are simulated. Each sex has 30,000 person-years in each, with the world's death rates,
raised by half for men and by 15% for each standard deviation of deprivation.
"""

# %% Twelve districts
import arviz as az
import numpy as np
import pymc as pm

import bayes_le as ble

rng, world = np.random.default_rng(1), ble.example("World")
ages, standard = world.ages, ble.life_table(world).mx.to_numpy()
exposure = 30_000 * world.person_years / world.person_years.sum()
deprivation = np.linspace(-1.6, 1.6, 12)
levels = np.exp(0.14 * deprivation + rng.normal(0, 0.04, 12))
districts = ble.Populations(
    ble.Population(
        age=ages,
        deaths=rng.poisson(level * excess * standard * exposure),
        exposure=exposure,
        sex=sex,
        labels={"district": name, "sex": sex},
    )
    for name, level in zip("ABCDEFGHIJKL", levels, strict=True)
    for sex, excess in (("female", 1), ("male", 1.5))
)


# %% A model for each population
def proportional(population):
    with pm.Model(coords={"age": population.ages.lower}) as model:
        lived = pm.Data("exposure", population.person_years, dims="age")
        died = pm.Data("observed", population.deaths, dims="age")
        mx = pm.Deterministic("mx", pm.LogNormal("level", 0, 0.5) * standard, dims="age")
        pm.Poisson("deaths", mx * lived, observed=died, dims="age")
    return model


separate = ble.estimate(
    ble.read(districts, where={"district": "A"}), proportional, seed=1, workers=1
)
print(separate.summary().round(1))

# %% One model for all
data = districts.to_xarray()
dims = data.deaths.dims  # district, sex and age
with pm.Model(coords={dim: data[dim].values for dim in dims}) as regression:
    trend = pm.Normal("slope", 0, 0.3) * deprivation
    own = pm.HalfNormal("scatter", 0.1) * pm.Normal("z", dims="district")
    level = pm.math.exp((trend + own)[:, None] + pm.Normal("intercept", 0, 0.5, dims="sex"))
    mx = pm.Deterministic("mx", level[..., None] * standard, dims=dims)
    pm.Poisson("deaths", mx * data.exposure.values, observed=data.deaths.values, dims=dims)

together = ble.estimate(districts, regression, seed=1, target_accept=0.95)
print(az.summary(together.idata, var_names=["e0"], round_to=1)[["mean", "sd"]].head(4))
rate_ratio = np.exp(np.quantile(together.draws("slope"), [0.025, 0.5, 0.975]))
print("Rate ratio:", rate_ratio.round(2))

# %% The life table on tensors
with pm.Model(coords={"age": ages.lower}) as surveyed:
    mx = pm.Deterministic("mx", pm.LogNormal("level", 0, 0.5) * standard, dims="age")
    pm.Normal("survey", ble.demography.life_table(mx, ages).ex[0], 1.0, observed=65.0)

fit = ble.estimate(world.replace(deaths=None), surveyed, seed=1)
print(fit.summary()[["median"]].round(1))
