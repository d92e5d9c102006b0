"""A formula of your own beside Rao and Carey's, on the same uncertain counts, in thirty countries.

The figures are from the United Nations' World Population Prospects 2024 (CC BY 3.0 IGO).
"""

# %% A formula that corrects for growth
import numpy as np

import bayes_le as ble


def growth_corrected(population, population_start, population_end, births, ages, years):
    """Population ÷ births, with each age group scaled by the growth up to its middle.

    This is the variable-r method. Counts are draws by ages; births are a year's, one a draw.
    """
    growth = ble.demography.growth_rates(population_start, population_end, years)
    across = growth * np.diff(ages, append=ages[-1] + 5)  # the open group counts as five years
    to_middle = np.cumsum(across, axis=-1) - across / 2
    return np.sum(population * np.exp(to_middle), axis=-1) / births


# %% One population
print(ble.compare(ble.example("Niger"), formula=growth_corrected, census=False, seed=1))

# %% Both formulas in thirty countries
formulas = {"Rao–Carey": ble.models.RaoCarey(), "growth-corrected": growth_corrected}
countries = ble.example("thirty countries")
batch = ble.compare(
    countries, formula=formulas, reference="life-table", census=False, seed=1, workers=1
)
rows = batch.to_frame()  # a row for each place, period and formula
size = rows.error.abs()
scores = size.groupby(rows.formula).agg(median="median", within_5=lambda x: (x < 5).mean())
print(scores.round(2))
batch.plot().savefig("own-formula.png", dpi=130)

# %% Where the correction fails
# It takes migration for mortality, so immigrants lengthen life and emigrants shorten it.
own = rows[rows.formula == "growth-corrected"].sort_values("error").set_index(["place", "period"])
print(own.iloc[[0, 1, -2, -1]][["value", "life_table", "error"]].round(1))
