"""What `estimate` does by default with an early open age group, and with missing deaths.

The shipped priors have seen Japan, so this flatters them. The models' cards have fair scores.
"""

import bayes_le as ble
from bayes_le.demography import AgeGrid

japan = ble.example("Japan")
print(f"From all ages and all deaths: {ble.life_table(japan).ex[0]:.1f}\n")

# Japan's old have grown fast in number, so 1/m overstates the life left at 65.
counts = ble.Population(age=japan.ages, deaths=japan.deaths, exposure=japan.person_years)
open_at_65 = counts.collapse(AgeGrid([0, 1, *range(5, 66, 5)]))
corrected = ble.estimate(open_at_65, seed=1)
print(f"Open at 65, the classical table gives {ble.life_table(open_at_65).ex[0]:.1f}.")
print(corrected, end="\n\n")

# A fifth of the deaths go unregistered, and the two counts of the population reveal it.
short = japan.replace(deaths=0.8 * japan.deaths)
tested = ble.estimate(short, seed=1)
print(f"With deaths missing, the classical table gives {ble.life_table(short).ex[0]:.1f}.")
print(tested)
