"""What is life expectancy in a country that does not register deaths by age?"""

import bayes_le as ble
from bayes_le.priors import Between, Measurement

niger = ble.example("Niger")
known = niger.replace(deaths=None)  # two counts by age, births and infant deaths

cases = {
    "two counts": ble.estimate(known, seed=1),
    "one count": ble.estimate(
        known.replace(population=known.mean_population, population_start=None, population_end=None),
        seed=1,
    ),
    "two counts, no births or infant deaths": ble.estimate(
        known.replace(births=None, infant_deaths=None), seed=1
    ),
    # Say that a register had caught only 60 to 80% of the infant deaths.
    "two counts, a poor register": ble.models.Census(
        measurement=Measurement(death_registration=Between(0.6, 0.8))
    ).fit(known.replace(infant_deaths=0.7 * known.infant_deaths), seed=1),
}
for name, fit in cases.items():
    e0 = fit.summary().loc["e0"]
    print(f"{name:40} {e0['median']:.1f} ({e0.lower:.1f} to {e0.upper:.1f})")
print(f"{'the UN, from deaths by age':40} {ble.life_table(niger).ex[0]:.1f}")
print("The shipped prior has seen Niger; the model's card scores countries that it has not.")

cases["two counts"].plot("survival").savefig("niger-survival.png")
cases["two counts"].report("niger.html")
