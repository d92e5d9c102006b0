"""Life expectancy, health and inequality in 24 simulated districts, from one pooled fit."""

# %% Simulate a county
import itertools

import numpy as np
import pandas as pd

import bayes_le as ble

rng = np.random.default_rng(3)
stems, endings = ["Ash", "Birch", "Elm", "Fern", "Oak", "Yew"], ["by", "dale", "ford", "wick"]
names = [stem + ending for stem in stems for ending in endings]
score, regions = rng.gamma(6, 3.5, 24).round(1), np.repeat(["North", "Mid", "South"], 8)
districts = pd.DataFrame({"district": names, "region": regions, "deprivation": score})
pairs = [(names[n], names[n + 4]) for n in range(20)]
pairs += [(names[n], names[n + 1]) for n in range(24) if n % 4 < 3]
neighbours = pd.DataFrame(pairs, columns=["district", "neighbour"])

ages, groups = np.array([0, 1, *range(5, 91, 5)]), ["0-14", "15-44", "45-64", "65-79", "80+"]
person_years = np.round(np.diff(ages, append=95) * 300 * np.exp(-((ages / 85) ** 6)))
harms = zip(names, 0.015 * (score - 21) + rng.normal(0, 0.04, 24), strict=True)
sexes, periods = [("female", 1.0), ("male", 1.5)], [("2010-2012", 1.0), ("2017-2019", 0.92)]
registered, asked = [], []
for (name, harm), (sex, excess), (period, level) in itertools.product(harms, sexes, periods):
    labels = {"district": name, "sex": sex, "period": period}
    expected = person_years * excess * level * (3e-4 + 2.5e-5 * np.exp(0.095 * ages))
    circulatory = rng.poisson(expected * 0.3 * np.exp(2 * harm) * np.minimum(ages / 60, 1))
    cancer, other = (rng.poisson(expected * share * np.exp(harm / 2)) for share in (0.28, 0.42))
    for cause, count in (("circulatory", circulatory), ("cancer", cancer), ("other", other)):
        row = {"cause": cause, "age": ages, "deaths": count, "person_years": person_years}
        registered.append(pd.DataFrame(labels | row))
    ill = rng.binomial(60, np.array([0.05, 0.1, 0.22, 0.35, 0.5]) * np.exp(harm)) / 60
    asked.append(pd.DataFrame(labels | {"age": groups, "prevalence": ill, "prevalence_n": 60}))
deaths, survey = pd.concat(registered), pd.concat(asked).round(3)
for table in (deaths, survey, districts, neighbours):
    print(table.head(1).to_string(index=False))

# %% Pool the districts
alike = {"within": "region", "covariate": "deprivation", "neighbours": neighbours}
county = ble.estimate(
    [deaths, survey, districts], pool="district", **alike, cause="cause", at_age=[0, 65], seed=1
)
county.report("county.html")
print(county.status, [warning.kind for warning in county.warnings])

# %% Life expectancy and healthy life expectancy
men = county.to_frame().query("sex == 'male' and period == '2017-2019'").set_index("district")
extremes = men.sort_values("e0").iloc[[0, -1]]
print(extremes.filter(regex="^(e0|e65|hle)(_lower|_upper)?$").round(1).to_string())
figure = county.plot("ranked", estimate="hle", where={"period": "2017-2019"})
figure.savefig("analyst-healthy-life.png", dpi=110)

# %% Inequality
inequality = county.slope_index("deprivation", descending=True)
print(inequality.round(1).to_string(index=False))

# %% Change
change = county.change("2010-2012", "2017-2019").drop(columns=["start", "end"])
print(change.round(1).assign(p_rise=change.p_rise.round(2)).head(2).to_string(index=False))

# %% Life without a cause
print(extremes.filter(like="gain_without_circulatory").round(1).to_string())

# %% What makes a gap
least, most = ((names[n], "male", "2017-2019") for n in (score.argmin(), score.argmax()))
print(county.difference(least, most).filter(like="difference").round(1).to_string(index=False))
parts = county.gap_by_cause(least, most, groups=[0, 65])
print(parts.drop(columns="n").round(1).to_string(index=False))
