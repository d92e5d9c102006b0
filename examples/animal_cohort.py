"""How long do these flies live, when the study ended before the last had died?

The cohort is simulated, so that the answer can be checked.
"""

import numpy as np

import bayes_le as ble

rng = np.random.default_rng(1)
lifespans = np.log1p(0.09 / 0.01 * rng.exponential(size=400)) / 0.09  # Gompertz, in days
edges = np.arange(0, 37, 3)  # the cage was checked every third day, until day 36

flies = ble.Population(
    age=ble.demography.AgeGrid(edges[:-1], edges[-1]),
    deaths=np.histogram(lifespans, edges)[0],
    survivors=np.sum(lifespans > edges[-1]),
    species="other",
    unit="days",
)
fit = ble.estimate(flies, seed=1)
print(fit)
print(f"\nFollowed to the end, their mean life would have been {lifespans.mean():.1f} days.")
fit.plot("survival").savefig("flies-survival.png")
