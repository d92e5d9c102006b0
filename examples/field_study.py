"""The life expectancy of a simulated mammal, from marked, counted and captive animals.

Lives follow a Weibull distribution with a mean of 17.7 months, or 21.3 for animals that are fed.
"""

# %% Marked individuals
import numpy as np
import pandas as pd

import bayes_le as ble
from bayes_le.models import Captive, Cohort, Standing
from bayes_le.priors import Between

rng = np.random.default_rng(1)
treatment = np.repeat(["control", "fed"], 300)
life = np.where(treatment == "fed", 24, 20) * rng.weibull(2, 600)
marked = rng.uniform(0, 10, 600) * (rng.random(600) < 0.5)
lost = np.minimum(marked + rng.exponential(60, 600), 30)
records = {"entry_age": marked, "exit_age": np.minimum(life, lost), "died": life < lost}
animals = pd.DataFrame({"treatment": treatment} | records)[life > marked].round(2)

groups = ble.read(animals, unit="months")
batch = ble.estimate(groups, Cohort(horizon=30), seed=1, workers=1)
print(batch.summary().filter(regex="^e0|^(restricted_mean|extrapolated_share)$").round(2))

# %% The effect of feeding
for quantity in ("e0", "restricted_mean"):
    gain = batch.difference("fed", "control", quantity=quantity).filter(like="difference")
    print("Gain in {}: {:.1f} ({:.1f} to {:.1f})".format(quantity, *gain.iloc[0]))

# %% Survival, and a law of mortality
control = ble.estimate(groups["control"], seed=1)
control.plot("survival").savefig("ecologist-survival.png", dpi=130)
weibull = Cohort(hazard="weibull").fit(groups["control"], seed=1)
print(weibull.summary().loc[["e0", "shape", "scale"]].round(1))

# %% One count of the living
age = np.arange(60)
survival = np.exp(-(((age + 0.5) / 20) ** 2))
share = np.exp(-0.02 * (age + 0.5)) * survival
trapped = rng.multinomial(1500, share / share.sum())
count = ble.Population(age=age, population=trapped, unit="months")
standing = {r: Standing(growth=r).fit(count, seed=1) for r in (0.0, 0.02, Between(0.01, 0.03))}
for growth, fit in standing.items():
    print("growth {}: {:.1f} ({:.1f} to {:.1f})".format(growth, *fit.summary().loc["e0"]))

# %% Captives of unknown age
wild = 20 * rng.weibull(2, 50_000)
caught = rng.choice(wild, 800, p=wild / wild.sum())  # a long life is likelier to be caught
captive = Captive().fit(pd.DataFrame({"months in captivity": caught * rng.random(800)}), seed=1)
young = captive.draws("age_structure")[:, captive.posterior["age"] < 10].sum(axis=1)
print("Life expectancy: {:.1f} ({:.1f} to {:.1f})".format(*captive.summary().loc["e0"]))
print(f"Share of the wild population under 10 months: {young.mean():.2f}")

# %% The Rao–Carey formula
errors = {}
for growth in (-0.02, 0.0, 0.02):
    alive = 1000 * np.exp(-growth * (age + 0.5)) * survival
    census = ble.Population(age=age, population=alive, births=1000, infant_deaths=2, unit="months")
    errors[growth] = ble.compare(census, reference=control, seed=1).summary().loc["error"]
    print("growth {:+.2f}: {:+.1f} ({:+.1f} to {:+.1f})".format(growth, *errors[growth]))
