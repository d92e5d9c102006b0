"""Score the combined model, and the test of completeness: `python -m models.combined.score`.

Each fold of countries is scored with priors learned from the other four.
"""

import time
import warnings

import numpy as np
import pandas as pd

import bayes_le as ble
from bayes_le.demography import AgeGrid, life_table
from bayes_le.demography.completeness import ggb, ggb_seg, seg
from bayes_le.models.combined.assessment import assess_completeness
from bayes_le.models.default import _MAX_LIFE_TABLE_DISCREPANCY, _discrepancy
from bayes_le.priors import Between, Measurement
from bayes_le.priors.human import ABRIDGED
from models.census import cases, reported
from models.census.panels import AGES, data_folder
from models.census.score import QUICK, fitted, main, point, show, summary
from models.held_out import held_out, without_fold

_STATED = Between(0.4, 1.0)
_CLASSICAL = {
    "GGB": (ggb, 85),
    "SEG": (seg, 85),
    "SEG, open at 75": (seg, 75),
    "GGB-SEG": (ggb_seg, 85),
}


def thinned(pairs):
    """Women's raw pairs open at 75 or later, with a random share of the UN's deaths registered."""
    late = np.array([one.ages.lower[-1] >= 75 for one in pairs.populations])
    pairs, rng = pairs[late & (pairs.about.sex == "female")], np.random.default_rng(0)
    populations, shares = [], []
    for row, one in enumerate(pairs.populations):
        share, true = rng.uniform(0.4, 1), pairs.un_deaths[row]
        kept = share * np.exp(rng.normal(0, 0.05) * (one.ages.lower + 2.5 - 60) / 40)
        kept[0] = share * rng.uniform(0.4, 1)
        deaths = rng.binomial(true.round().astype(int), kept.clip(0, 1))
        survey = pairs.about.under_five_mortality[row] * rng.lognormal(0, 0.06)
        facts = {"under_five_mortality": survey, "under_five_mortality_se": 0.06 * survey}
        populations.append(one.replace(deaths=deaths, **facts))
        shares.append(deaths[1:].sum() / true[1:].sum())
    return pairs.about.assign(completeness=shares), populations


def surveyed(registers):
    """The real registers, each with the UN's under-five mortality."""
    known = zip(registers.populations, registers.about.under_five_mortality, strict=True)
    return [one.replace(under_five_mortality=value) for one, value in known]


def classical(population, method, open_age):
    """Life expectancy and completeness by a classical method, with children from the survey."""
    one = population.collapse(AgeGrid(population.ages.lower[population.ages.lower <= open_age]))
    counts = one.population_start, one.population_end
    sex = {} if method is ggb else {"sex": one.sex}
    found = method(*counts, one.deaths, one.years, **sex)
    rates = (found.rate_factor * one.deaths / one.years / np.sqrt(np.prod(counts, axis=0)))[1:]
    if not np.all(rates >= 0):
        return np.nan, np.nan
    at_five = life_table(rates, AgeGrid(one.ages.lower[1:]), sex=one.sex).ex[0]
    # Those who die under five live about a year.
    return (1 - one.under_five_mortality) * (4 + at_five) + 1, found.completeness


def with_completeness(found):
    """`summary`, and the same for completeness from age 5."""
    truth = found.true_completeness
    held = truth.between(found.completeness_lower, found.completeness_upper)
    own = {
        "completeness error": (found.completeness - truth).abs().median(),
        "completeness cover": 100 * held.mean(),
        "not ok": (found.status != "ok").sum(),
    }
    return pd.concat([summary(found), pd.Series(own)])


def show_thinned(panels, models, workers):
    about, populations = thinned(reported.load("raw_censuses", panels))
    found = fitted(about, populations, models, workers, **QUICK)
    rows = {"default": _by_default(held_out(about, populations, panels, models))}
    rows["combined"] = with_completeness(found)
    for name, settings in _CLASSICAL.items():
        e0, shares = np.array([classical(one, *settings) for one in populations]).T
        rows[name] = point(e0, found)
        rows[name]["completeness error"] = np.nanmedian(np.abs(shares - about.completeness))
    show("Thinned registers between raw censuses", pd.DataFrame(rows).T)


def show_real(panels, models, workers):
    registers = _both_sexes(panels)
    about, populations, rows = registers.about, surveyed(registers), {}
    found = fitted(about, populations, models, workers, **QUICK)
    alone = fitted(about, registers.populations, models, workers, **QUICK)
    plain = fitted(about, populations, dict.fromkeys(models, "life-table"), workers, **QUICK)
    default = held_out(about, populations, panels, models)
    adair_lopez = np.array([_adair_lopez(one, about.start[i]) for i, one in enumerate(populations)])
    for name, part in (
        ("under 90%", about.completeness < 0.9),
        ("90% or more", about.completeness >= 0.9),
    ):
        own = found.index[part[found.index]]
        rows[name, "default"] = _by_default(default.loc[own])
        rows[name, "combined"] = with_completeness(found.loc[own])
        rows[name, "combined, no survey"] = with_completeness(alone.loc[own])
        rows[name, "life table"] = summary(plain.loc[own])
        rows[name, "Adair–Lopez"] = point(adair_lopez, found.loc[own])
    show("Real registers", pd.DataFrame(rows).T)


def _by_default(found):
    own = {"by combined, %": 100 * (found.model == "combined").mean()}
    return pd.concat([summary(found), pd.Series(own | {"not ok": (found.status != "ok").sum()})])


def show_complete(panels, models, workers):
    """The default must not make complete data vague or slow."""
    rows = {}
    for panel, step in (("hmd", 1), ("wpp", 6)):
        windows = cases.every(step, cases.both_sexes(panels, panel))
        populations = list(_with_deaths(windows))
        for model in (None, "life-table"):
            began = time.process_time()
            found = held_out(windows.about, populations, panels, models, model)
            rows[panel, model or "default"] = _by_default(found)
            rows[panel, model or "default"]["seconds"] = time.process_time() - began
    show("Complete registers, with two counts and births", pd.DataFrame(rows).T)


def show_switch(panels, models, workers):
    """How far the life table that carries the doubt is from the combined model, near the switch."""
    registers, gaps = _both_sexes(panels), []
    windows = cases.both_sexes(panels, "hmd")
    for about, populations in (
        (registers.about, surveyed(registers)),
        (windows.about, list(_with_deaths(windows))),
    ):
        for fold, model in models.items():
            with without_fold(panels, fold, model.coefficients):
                for one in (populations[row] for row in np.flatnonzero(about.fold == fold)):
                    if (
                        abs(
                            (discrepancy := _discrepancy(one)).years / _MAX_LIFE_TABLE_DISCREPANCY
                            - 1
                        )
                        < 0.2
                    ):
                        below, above = (_limits(one, k) for k in (discrepancy.model, "combined"))
                        gaps.append(np.abs(above - below))
    gaps = pd.DataFrame(gaps, columns=["lower", "median", "upper"])
    show(f"The step at the switch, in {len(gaps)} cases near it", gaps.agg(["median", "max"]))


def _limits(population, model):
    with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
        return np.quantile(ble.estimate(population, model, seed=1).draws(), [0.05, 0.5, 0.95])


def _adair_lopez(population, year):
    try:
        with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
            table = ble.completeness(_one_count(population), year=int(year))
    except ble.InputError:
        return np.nan
    return table.set_index("method").loc["Adair-Lopez"].get("e0", np.nan)


def show_alarms(panels, models, workers):
    def share(populations, folds):
        cases, found = list(zip(populations, folds, strict=True)), []
        for fold, model in models.items():
            with without_fold(panels, fold, model.coefficients):
                found += [assess_completeness(one) for one, own in cases if own == fold]
        doubted = np.mean([one.is_contradicted or one.is_suspect for one in found])
        return {"cases": len(found), "doubted, %": 100 * doubted}

    registers, rows = _both_sexes(panels), {}
    true = registers.about.completeness
    for name, part in (
        ("under 80%", true < 0.8),
        ("90% or more", true >= 0.9),
        ("95% or more", true >= 0.95),
    ):
        some = registers[part]
        rows[name, "with under-five mortality"] = share(surveyed(some), some.about.fold)
        rows[name, "alone"] = share(map(_one_count, some.populations), some.about.fold)
    for panel, step in (("hmd", 1), ("wpp", 6)):
        windows = cases.every(step, cases.both_sexes(panels, panel))
        populations = list(_with_deaths(windows))
        rows[panel, "with two counts and births"] = share(populations, windows.about.fold)
        rows[panel, "alone"] = share(map(_one_count, populations), windows.about.fold)
    for name in ("deaths", "thinned_20", "thinned_3"):
        path = data_folder() / "small_area" / f"england_wales_{name}.csv"
        districts = list(ble.read(path, by=["district", "sex"]).values())
        fold = panels.about.fold[panels.about.nation == "GBR"].iloc[0]
        rows[f"England and Wales, {name}", "alone"] = share(districts, [fold] * len(districts))
    show("Registers that are doubted", pd.DataFrame(rows).T)


def show_stated(panels, models, workers):
    """Complete registers, thinned four times each by a share whose range is stated."""
    registers, rng = _both_sexes(panels), np.random.default_rng(0)
    complete = np.flatnonzero(registers.about.completeness.between(0.95, 1.05))
    registers = registers[np.repeat(complete, 4)]
    populations = [
        one.replace(
            deaths=rng.binomial(one.deaths.round().astype(int), rng.uniform(0.4, 1)),
            labels={"row": row},
        )
        for row, one in enumerate(registers.populations)
    ]
    stated = Measurement(death_registration=_STATED)
    kinds = {
        "life table": dict.fromkeys(models, ble.models.LifeTable(death_registration=_STATED)),
        "combined": {
            fold: ble.models.Combined(measurement=stated, coefficients=model.coefficients)
            for fold, model in models.items()
        },
    }
    rows = {
        name: summary(fitted(registers.about, populations, own, workers, **QUICK))
        for name, own in kinds.items()
    }
    show("A stated range of completeness", pd.DataFrame(rows).T)


def _both_sexes(panels):
    registers = reported.load("registers", panels)
    return registers[registers.about.sex == "total"]


def _one_count(population):
    mean = population.mean_population
    return population.replace(population=mean, population_start=None, population_end=None)


def _with_deaths(windows):
    grouping = AGES.summing_matrix(ABRIDGED)
    for row, about in enumerate(windows.about.itertuples()):
        yield ble.Population(
            age=ABRIDGED,
            deaths=windows.deaths[row],
            population_start=windows.start[row] @ grouping,
            population_end=windows.end[row] @ grouping,
            births=windows.births[row],
            years=about.years,
            labels={"row": row},
        )


if __name__ == "__main__":
    main(
        __doc__,
        ble.models.Combined,
        thinned=show_thinned,
        real=show_real,
        complete=show_complete,
        switch=show_switch,
        alarms=show_alarms,
        stated=show_stated,
    )
