"""How far the Rao–Carey formula is from the life table, in thirty countries and three periods.

The figures are from the United Nations' World Population Prospects 2024 (CC BY 3.0 IGO).
"""

# %% Compare every population
import matplotlib.pyplot as plt

import bayes_le as ble

countries = ble.example("thirty countries")
# The UN's deaths are complete, so the plain life table is the reference.
batch = ble.compare(countries, reference="life-table", census=False, seed=1, workers=1)
rows = batch.to_frame()
print(f"The median absolute error is {rows.error.abs().median():.1f} years.")
print(f"The formula is within 5 years in {(rows.error.abs() < 5).sum()} of {len(rows)} cases.")

# %% The error and its parts
# Growth is the part that comes of cohorts born in different sizes. The rest is migration and
# miscounting.
parts = ["error", "arithmetic", "growth", "rest"]
print(rows.groupby("period")[parts].median().round(1))
ranked = rows.sort_values("error").set_index(["place", "period"])
print(ranked.iloc[[0, 1, -2, -1]][["rao_carey", "life_table", "error"]].round(1))

# %% The error against the birth rate
# The formula is nearly 1 ÷ the birth rate, so it is right only where that happens to be e0.
rows["birth_rate"] = [1000 * one.births / one.person_years.sum() for one in countries.values()]
figure, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
for (period, own), marker in zip(rows.groupby("period"), "os^", strict=True):
    reach = own.error - own.error_lower, own.error_upper - own.error
    ax.errorbar(own.birth_rate, own.error, reach, fmt=marker, markersize=4, label=period)
ax.axhline(0, color="black", linewidth=1)
ax.set(xlabel="Births a year per 1,000 people", ylabel="Formula minus life table (years)")
ax.set_title("The Rao–Carey formula's error, with 95% credible intervals")
ax.legend()
figure.savefig("formula-error.png", dpi=130)
