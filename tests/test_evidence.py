"""Changing any one column changes the answer, or the result says that the column was not used."""

import re

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.cli import main
from bayes_le.demography import life_table
from bayes_le.views.report.pages import page_of
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")
FAST = {"seed": 1, "draws": 250, "chains": 2, "workers": 1}
TELLING = ("unused", "only_tested", "redundant")


def people(rng, size=40.0):
    """Every column that a table of people may have, all in agreement."""
    table = life_table(samples.rates(), samples.AGES, radix=1000)
    count, years = np.round(size * table.Lx), 5
    deaths = rng.poisson(years * count * table.mx)
    return pd.DataFrame(
        {
            "age": samples.AGES.labels,
            "year": 2010,
            "years": years,
            "deaths": deaths,
            "population": count,
            "population_start": count,
            "population_end": np.round(1.002 * count),
            "exposure": years * count,
            "mx": deaths / (years * count),
            "births": size * 1000 * years,
            "infant_deaths": deaths[0] + 3,
            "total_deaths": deaths.sum() + 10,
            "net_migration": 3000,
            "under_five_mortality": 1 - table.lx[2] / 1000,
            "under_five_mortality_se": 0.001,
            "under_five_mortality_date": 2003.5,
            "adult_mortality": 1 - table.lx[13] / table.lx[4],
            "adult_mortality_se": 0.008,
            "prevalence": 0.02 + samples.AGES.lower / 200,
            "prevalence_n": 400,
        }
    )


def animals(rng, size=40.0):
    deaths = rng.poisson(size * np.array([3, 1, 1, 1, 1.5, 2, 3, 3, 2, 1]))
    return pd.DataFrame(
        {
            "age": range(10),
            "deaths": deaths,
            "censored": rng.integers(1, 5, 10),
            "entered": [2 * deaths.sum(), *rng.integers(1, 5, 9)],
            "survivors": 12,
            "population": np.round(size * 20 * np.exp(-0.03 * np.arange(10) ** 2)),
            "births": size * 22,
            "infant_deaths": size * 4,
            "total_deaths": size * 21,
            "years": 2,
            "qx": np.linspace(0.3, 0.9, 10),
        }
    )


# Each model, its kind of table, the columns that it needs, and any that would be another design.
DESIGNS = {
    "default": (people, "deaths population", ""),
    "life-table": (people, "deaths population", ""),
    "combined": (people, "deaths population", ""),
    "census": (people, "population", ""),
    "rao-carey": (people, "population", ""),
    "cohort": (animals, "deaths", "population"),
    "captive": (animals, "deaths", "population entered"),
    "standing": (animals, "population", ""),
}
NEEDS = {"population_start": "population_end", "population_end": "population_start"}
CASES = [(model, way) for model in DESIGNS for way in ("alone", "summed")]
CASES += [("default", "pooled"), ("default", "summed and pooled")]


def test_every_model_is_tried():
    assert set(DESIGNS) == {"default", *ble.models.MODELS}


def table_for(model, way, rng, share):
    """With a random share of the columns that the model can do without."""
    make, needed, foreign = DESIGNS[model]
    parts = [make(rng, 40.0 + 9 * n).assign(area=f"a{n // 2}", part=f"p{n % 2}") for n in range(4)]
    names = [name for name in make(rng) if name not in ("age", "year", *foreign.split())]
    kept = {*needed.split(), *(name for name in names if rng.random() < share)}
    kept |= {NEEDS.get(name, re.sub("_(se|date|n)$", "", name)) for name in kept}
    table = pd.concat(parts, ignore_index=True)
    if "years" not in kept and "year" in table:  # then the events are one year's
        table[["deaths", "births", "infant_deaths", "total_deaths", "exposure"]] /= 5
    table = table if "pooled" in way else table[table.area == "a0"]
    table = table if "summed" in way else table[table.part == "p0"]
    return table.drop(columns=[*(set(names) - kept), *foreign.split()]), sorted(kept)


def answer(table, model, way):
    data = ble.read(table, sum_over="part" if "summed" in way else None)
    pool = "area" if "pooled" in way else None
    return ble.estimate(data, None if model == "default" else model, pool=pool, **FAST)


def named(remarks):
    said = (one.values["names"] for one in remarks if one.kind in TELLING)
    return set(re.findall(r"\w+", " ".join(said)))


@pytest.mark.parametrize(("model", "way"), CASES)
def test_a_column_changes_the_answer_or_is_named(model, way):
    rng = np.random.default_rng([19, CASES.index((model, way))])
    for share in (1.0, 0.5) if way == "alone" else (0.8,):
        table, columns = table_for(model, way, rng, share)
        before = answer(table, model, way)
        numbers = before.to_frame().select_dtypes("number")
        assert numbers["e0"].notna().all()
        for name in columns:
            values = table[name] + 2 if name.endswith("_date") else table[name] * 0.8
            after = answer(table.assign(**{name: values}), model, way)
            changed = after.to_frame().select_dtypes("number")
            if numbers.equals(changed):
                assert name in named([*after.warnings, *after.assumptions]), (name, columns)
            elif not numbers["e0"].equals(changed["e0"]) and way == "alone":
                assert name not in named(k for k in after.warnings if k.kind == "unused"), name


@pytest.mark.parametrize("count", [1, 2], ids=["fit", "batch"])
def test_every_output_names_a_column_that_was_not_used(count, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = pd.concat(one.to_frame() for one in samples.areas(count).values())
    table.assign(net_migration=500, rainfall=np.linspace(3.5, 9, len(table))).to_csv(
        "in.csv", index=False
    )
    for output in ("-o out.csv --save out.nc", "-o out.xlsx --report out.html"):
        monkeypatch.setattr("sys.argv", f"bayes-le estimate in.csv --seed 1 {output}".split())
        with pytest.raises(SystemExit, match="0"):
            main()
    result = ble.load("out.nc")
    verdict = page_of(result).verdict
    sheets = pd.read_excel("out.xlsx", sheet_name=None, engine="calamine")
    shown = [
        capsys.readouterr().err,
        str(result),
        pd.read_csv("out.csv").warnings[0],
        sheets["method and assumptions"].to_csv(),
        " ".join(verdict.reasons),
    ]
    assert all("net_migration" in text and "rainfall" in text for text in shown)
    assert verdict.grade == "care"


def test_a_column_that_repeats_the_others_is_warned_of_only_if_it_disagrees():
    table = people(np.random.default_rng(0))[["age", "years", "deaths", "exposure", "births"]]
    assert not ble.estimate(table, seed=1).warnings
    (warning,) = ble.estimate(table.assign(births=table.births * 2), seed=1).warnings
    assert warning.values["columns"] == ["births"]


def test_a_comparison_names_only_what_none_of_its_fits_used():
    niger = ble.example("Niger")
    found = ble.compare(niger.replace(prevalence=np.full(len(niger.ages), 0.1)), seed=1)
    assert [k.values["columns"] for k in found.warnings if k.kind == "unused"] == [["prevalence"]]
