"""A period of three years, a survey of another date, and a column that the model cannot use."""

# %% Read a register and a survey
import pandas as pd

import bayes_le as ble

# A made-up city with Japan's death rates, and three years of deaths.
japan = ble.example("Japan")
yearly = pd.DataFrame({"deaths": japan.deaths, "population": japan.person_years}) / 2000
table = yearly.assign(age=japan.ages.labels, period="2013-2015", deaths=3 * yearly.deaths).round()

# The label sets the period's length. The survey is twenty years older than the deaths.
register = ble.read(table, under_five_mortality=0.006, under_five_mortality_date=1994.5)
print(f"The period {register.dates} is {register.years:g} years long.\n")

# %% Estimate
# Migration matters only between two censuses, so the result says that it was not used.
fit = ble.estimate(register.replace(net_migration=4000), seed=1)
print(fit, end="\n\n")

# %% Tell the warnings apart without reading them
for warning in fit.warnings:
    print(warning.kind, warning.values)
