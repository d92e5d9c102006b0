"""Life expectancy in a country that does not register deaths by age: Niger in 2010–2015.

The figures are the United Nations' estimates, which are smoother than a census. The shipped priors
have seen them, so this flatters the model. The census model's card has fair scores.
"""

# %% Set the deaths aside
import bayes_le as ble

published = ble.example("Niger")
truth = ble.life_table(published).ex[0]
counts = published.replace(deaths=None)
print(f"The UN's deaths by age give {truth:.1f} years.")

# %% What more evidence is worth
evidence = {
    "two counts alone": counts.replace(births=None, infant_deaths=None),
    "with births and infant deaths": counts,
    # A made-up survey of the probability of dying between 15 and 60.
    "and a survey of adults": counts.replace(adult_mortality=0.25, adult_mortality_se=0.02),
}
fits = {known: ble.estimate(data, seed=1) for known, data in evidence.items()}
for known, fit in fits.items():
    e0 = fit.summary().loc["e0"]
    print(f"{known:30} {e0['median']:.1f} ({e0.lower:.1f} to {e0.upper:.1f})")

# %% The Rao–Carey formula on the same counts, which are far from stationary
formula = ble.estimate(counts, "rao-carey", seed=1)
print(f"The formula gives {formula.summary().loc['e0', 'median']:.1f} years.")

# %% The whole life table
census = fits["with births and infant deaths"]
print(census)
print(census.life_table().filter(regex="^(age|ex)").iloc[[0, 2, 4, 14]].round(1))
census.plot("survival").savefig("niger-survival.png", dpi=130)
