"""What `estimate` does with a register that misses deaths, and with an early open age group.

The faults and the surveys are simulated, on the United Nations' figures for 2010–2015. The shipped
priors have seen those figures, so this flatters them. The models' cards have fair scores.
"""

# %% Rough censuses and a poor register
import numpy as np
import pandas as pd

import bayes_le as ble

true, rng = ble.example("Niger"), np.random.default_rng(1)
errors = rng.lognormal(-0.02, 0.03, (2, len(true.ages)))
columns = {
    "age": true.ages.labels,
    "population_start": true.population_start * errors[0],
    "population_end": true.population_end * errors[1],
    "deaths": true.deaths * np.where(true.ages.lower < 5, 0.35, 0.65),
}
pd.DataFrame(columns).round().to_csv("niger.csv", index=False)
niger = ble.read("niger.csv", years=5)

# %% Take the register as complete
naive = ble.estimate(niger, "life-table", seed=1)
print(naive.summary().round(1), naive.status, sep="\n")

# %% Use all the evidence
niger = niger.replace(under_five_mortality=0.130, under_five_mortality_se=0.008)
combined = ble.estimate(niger, seed=1)
print(combined.summary().loc[["e0", "completeness", "child_completeness"]].round(2))
combined.plot("completeness").savefig("demographer-completeness.png", dpi=130)

# %% Check against the classical methods
print(ble.completeness(niger, year=2012.5)[["method", "completeness", "e0"]].round(2))

# %% Add a survey of adults
surveyed = ble.estimate(niger.replace(adult_mortality=0.25, adult_mortality_se=0.02), seed=1)
print(surveyed.summary().loc[["e0", "completeness"]].round(2))
surveyed.report("niger.html")

# %% Two good counts reveal missing deaths without a survey
japan = ble.example("Japan")
short = japan.replace(deaths=0.8 * japan.deaths)
tested = ble.estimate(short, seed=1)
print(f"\nFrom all ages and all deaths, Japan has {ble.life_table(japan).ex[0]:.1f} years.")
print(f"Missing a fifth of deaths, the classical table gives {ble.life_table(short).ex[0]:.1f}.")
print(tested)

# %% A table that is open at 65
# Japan's old have grown fast in number, so 1/m overstates the life left at 65.
counts = ble.Population(age=japan.ages, deaths=japan.deaths, exposure=japan.person_years)
open_at_65 = counts.collapse(ble.demography.AgeGrid([0, 1, *range(5, 66, 5)]))
corrected = ble.estimate(open_at_65, seed=1)
print(f"\nOpen at 65, the classical table gives {ble.life_table(open_at_65).ex[0]:.1f}.")
print(corrected)
