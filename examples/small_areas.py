"""Which small areas have shorter lives, when each has only a few dozen deaths?

The areas are simulated, so the truth is known. Writes small_areas.png into the current folder.
"""

import matplotlib.pyplot as plt
import numpy as np

import bayes_le as ble
from bayes_le.demography import AgeGrid, life_table

rng = np.random.default_rng(1)
ages = AgeGrid([0, 1, *range(5, 91, 5)])
age = ages.lower + np.minimum(ages.widths, 8) / 2
schedule = 0.01 * np.exp(-1.5 * age) + 3e-4 + 2.5e-5 * np.exp(0.095 * age)
true = life_table(schedule * rng.lognormal(0, 0.15, (60, 1)), ages)
exposure = 3000 * true.Lx / true.Tx[:, :1]
areas = [
    ble.Population(age=ages, deaths=rng.poisson(mx * lived), exposure=lived, labels={"area": n})
    for n, (mx, lived) in enumerate(zip(true.mx, exposure, strict=True), 1)
]
truth = true.ex[:, 0]

alone = ble.estimate(areas, level=0.9, seed=1, workers=1)
pooled = ble.estimate(areas, pool="area", level=0.9, seed=1)
print("60 simulated areas of 3,000 person-years each.")
print(pooled.assumptions[0])

figure, axes = plt.subplots(1, 2, figsize=(9, 4.5), sharex=True, sharey=True, layout="constrained")
for ax, name, batch in zip(axes, ("Each area alone", "Pooled"), (alone, pooled), strict=True):
    e0, lower, upper = batch.summary()[["e0", "e0_lower", "e0_upper"]].to_numpy().T
    error, held = np.sqrt(np.mean((e0 - truth) ** 2)), np.mean((lower < truth) & (truth < upper))
    print(f"{name}: RMSE {error:.1f} years; the 90% intervals hold the truth in {held:.0%}.")
    ax.axline((80, 80), slope=1, color="0.3", linestyle="--", linewidth=1, label="The truth")
    ax.errorbar(truth, e0, [e0 - lower, upper - e0], fmt=".", elinewidth=0.7, label="Estimate")
    ax.set(title=f"{name}: RMSE {error:.1f} years", xlabel="True life expectancy (years)")
axes[0].set_ylabel("Estimate and 90% interval (years)")
axes[1].legend(frameon=False, loc="lower right")
figure.suptitle("Life expectancy in 60 simulated small areas")
figure.savefig("small_areas.png", dpi=130)

ranked = pooled.summary().sort_values("e0")
print("\nThe five lowest, with their ranks and the chance that each is below average:")
print(ranked.head().round(2).to_string())
lowest, highest = ranked.index[0], ranked.index[-1]
print(f"\nArea {highest} less area {lowest}, and the ages at which that gap arises:")
print(pooled.difference(highest, lowest).round(2).to_string(index=False))
print(pooled.gap_by_age(highest, lowest, groups=[0, 15, 45, 65]).round(2).to_string(index=False))
