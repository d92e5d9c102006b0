"""How do I try a hazard, or a likelihood, of my own?

Any PyMC model that names `mx` or `e0` gets a fit's summaries, plots and `compare`.
"""

import numpy as np
import pymc as pm

import bayes_le as ble

niger = ble.example("Niger")
age = niger.ages.lower + np.minimum(niger.ages.widths, 5) / 2

# A hazard of your own: Siler's, with log rates scattered about it.
with pm.Model(coords={"age": niger.ages.lower}) as siler:
    young, decline = pm.LogNormal("young", -3, 1), pm.LogNormal("decline", -0.5, 0.7)
    constant = pm.LogNormal("constant", -6, 1)
    at_60, ageing = pm.LogNormal("at_60", -4, 1), pm.LogNormal("ageing", -2.4, 0.4)
    hazard = (
        young * pm.math.exp(-decline * age) + constant + at_60 * pm.math.exp(ageing * (age - 60))
    )
    mx = pm.Deterministic("mx", hazard, dims="age")
    seen = niger.deaths / niger.person_years
    pm.LogNormal("rate", pm.math.log(mx), pm.HalfNormal("scatter", 0.3), observed=seen, dims="age")

fit = ble.estimate(niger, siler, seed=1)
print(fit)
fit.plot("hazard").savefig("siler.png")
print(ble.compare(niger, reference=fit, seed=1).summary().round(1))

# A likelihood of your own, added to a built-in model: a made-up survey of the world's births.
world = ble.example("paper")
with ble.models.RaoCarey(measurement=ble.priors.Measurement.exact()).build(world) as extended:
    pm.LogNormal("survey", pm.math.log(extended["births"]), 0.02, observed=155e6)
print(ble.estimate(world, extended, seed=1).summary().round(1))
