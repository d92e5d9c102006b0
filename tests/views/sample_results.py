"""One result of each sort, fitted once for the tests of text, plots and the report."""

import warnings
from functools import cache
from itertools import product

import numpy as np

import bayes_le as ble
from bayes_le.demography import AgeGrid
from tests import samples

AWKWARD = '_<script>alert("x")</script> $\\bad$ & co'
REGIONS = [AWKWARD, "=1+1", "<r>x</r>", "Östra", "South", "West"]


def _custom():
    import pymc as pm

    population = samples.area(1e5)
    # A hazard that is the same at every age cannot fit people.
    with pm.Model(coords={"age": population.ages.lower}) as model:
        level = pm.LogNormal("level", -4, 1)
        mx = pm.Deterministic("mx", level * np.ones(len(population.ages)), dims="age")
        pm.Poisson("deaths", mx * population.exposure, observed=population.deaths, dims="age")
    return ble.sensitivity(population, model, seed=1)


def _with_a_refusal():
    good = list(samples.areas(5, 5000).values())
    named = [one.replace(labels={"area": one.name, "half": "north"}) for one in good]
    named[0] = named[0].replace(labels={"area": AWKWARD, "half": "south"})
    failures = {("lost", "south"): "Deaths at age 5 are -1."}
    return ble.estimate(ble.Populations(named, failures=failures), seed=1, workers=1)


def _over_years():
    """Six regions of two sexes in three years. Mortality is 10% higher in each next region."""
    rng, one, members = np.random.default_rng(1), samples.area(1e6), []
    for (at, region), sex, year in product(enumerate(REGIONS), ("male", "female"), (0, 1, 2)):
        deaths = rng.poisson(one.deaths * 1.1**at * 0.95**year * (1.4 if sex == "male" else 1))
        labels = {"region": region, "sex": sex, "year": 2018 + year}
        members.append(one.replace(deaths=deaths, sex=sex, labels=labels))
    failures = {
        (region, "male", "2017"): f"/home/A Person/my data/deaths.csv, from row {at}: no deaths."
        for at, region in enumerate(REGIONS)
    }
    many = ble.Populations(members, failures=failures)
    return ble.estimate(many, seed=1, workers=1, draws=250, at_age=65)


def outlines(names):
    """A row of squares, as GeoJSON."""
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    features = [
        {
            "type": "Feature",
            "properties": {"code": at, "name": name},
            "geometry": {"type": "Polygon", "coordinates": [np.add(square, [at, 50]).tolist()]},
        }
        for at, name in enumerate(names)
    ]
    return {"type": "FeatureCollection", "features": features}


def _flies():
    ages, deaths = AgeGrid(range(10, 60, 5), 60), samples.herd().deaths
    return ble.Population(age=ages, deaths=deaths, survivors=20, unit="days", species="other")


_MAKERS = {
    "table": lambda: ble.estimate(samples.area(5000, labels={"area": AWKWARD}), seed=1, level=0.9),
    "world": lambda: ble.estimate(ble.example("World"), seed=1),
    "census": lambda: ble.estimate(ble.example("Niger").replace(deaths=None), seed=1),
    "cohort": lambda: ble.estimate(_flies(), seed=1),
    "formula": lambda: ble.estimate(ble.example("paper"), "rao-carey", seed=1),
    "conflict": lambda: ble.models.RaoCarey(births=ble.priors.Between(90e6, 100e6)).fit(
        ble.example("paper"), seed=1
    ),
    "exact": lambda: ble.models.RaoCarey(
        measurement=ble.priors.Measurement.exact(), infant_count=False
    ).fit(ble.example("Japan"), seed=1),
    "custom sensitivity": _custom,
    "custom": lambda: result("custom sensitivity").fit,
    "niger": lambda: ble.compare(ble.example("Niger"), seed=1),
    "lucky": lambda: ble.compare(ble.example("United States"), seed=1),
    "no deaths": lambda: ble.compare(ble.example("Niger").replace(deaths=None), seed=1),
    "list": lambda: [result("niger"), result("lucky")],
    "batch": _with_a_refusal,
    "years": _over_years,
    "one": lambda: ble.estimate(ble.Populations([result("table").population]), seed=1),
    "pooled": lambda: ble.estimate(samples.areas(6, 5000), pool="area", seed=1, workers=1),
    "compared batch": lambda: ble.compare(ble.example(), seed=1, workers=1, census=False),
    "sensitivity": lambda: ble.sensitivity(ble.example("Niger"), seed=1),
    "life tables": lambda: ble.life_table(ble.example()),
    "many life tables": lambda: ble.life_table(
        ble.Populations(samples.areas(9), failures={("lost",): "Empty."})
    ),
    "gap": lambda: ble.decompose(ble.example("Japan"), ble.example("Niger")),
}


@cache
def result(name):
    with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
        return _MAKERS[name]()


def enlarged(batch, count):
    """A batch of `count` rows that are those of `batch`, each moved by a little."""
    rng = np.random.default_rng(0)
    rows = batch._rows.iloc[np.arange(count) % len(batch)].reset_index(drop=True)
    estimates = [
        k for k in rows if k.removesuffix("_lower").removesuffix("_upper") + "_lower" in rows
    ]
    rows[estimates] = rows[estimates].add(rng.normal(0, 2, count), axis=0)
    one = next(iter(batch.populations.values()))
    names = ble.Populations(one.replace(labels={"area": f"Area {n}"}) for n in range(count))
    return ble.Batch(names, rows, batch.posterior, batch._record)
