"""The pooled model's scores, all through the public `estimate`.

    python -m models.pooled.score sweden|simulation|calibration|nuts [--count N]

`sweden` needs BAYES_LE_DATA.
"""

import argparse
import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayes_le as ble
from bayes_le.demography import chiang_interval, life_table
from bayes_le.models.pooled.hierarchy import AREA_DEGREES_OF_FREEDOM, Hierarchy
from bayes_le.models.pooled.panels import split
from models.pooled.simulation import ABRIDGED, simulate

CASES = {
    "5,000 person-years an area": {},
    "2,000": {"size": 2000},
    "50,000": {"size": 50_000},
    "1,000,000": {"size": 1e6},
    "5,000, areas differ three times as much": {"spread": 0.36},
    "5,000, deprivation equal at all ages": {"young": 1},
    "5,000, 20 areas by 10 years": {"areas": 20, "years": 10},
}


def _rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _holds(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return np.abs(np.mean(draws < truth, axis=0) - 0.5) < 0.45


def _chiang(populations: list[ble.Population]) -> tuple[np.ndarray, np.ndarray]:
    """The classical e0 and its standard error; NaN with no deaths in the open group."""
    deaths = np.array([one.deaths for one in populations])
    lived = np.array([one.person_years for one in populations])
    table = life_table(deaths / np.maximum(lived, 1e-9), populations[0].ages, ax="chiang")
    lower, upper = chiang_interval(table, deaths, populations[0].ages, 0.6827)
    return np.where(deaths[:, -1] > 0, table.ex[:, 0], np.nan), (upper - lower)[:, 0] / 2


def _checks(batches: list[ble.Batch]) -> dict[str, int]:
    rows = pd.concat([batch.to_frame() for batch in batches])
    return {
        "areas": len(rows),
        "answered": int(rows["e0"].notna().sum()),
        "by NUTS": int((rows["method"] == "nuts").sum()),
        "not ok": int((rows["status"] != "ok").sum()),
    }


def sweden(folder: Path, years: list[int], size: float = 2000, seed: int = 0) -> dict[str, float]:
    """Each county and sex thinned to `size` person-years, and scored against the rest of it."""
    path = folder / "small_area" / "sweden_counties_1968_2015.csv.gz"
    frame, rng = pd.read_csv(path, dtype={"age": str}), np.random.default_rng(seed)
    batches, samples, rests = [], [], []
    for year in years:
        counties = ble.read(frame[frame["year"] == year], by=["region", "sex"])
        for whole in (county.collapse(ABRIDGED) for county in counties.values()):
            share = size / whole.person_years.sum()
            deaths = rng.binomial(whole.deaths.astype(int), share)
            samples.append(whole.replace(deaths=deaths, population=whole.population * share))
            rest = {"deaths": whole.deaths - deaths, "population": whole.population * (1 - share)}
            rests.append(whole.replace(**rest))
        batches.append(ble.estimate(samples[-len(counties) :], pool="region", seed=seed + year))
    draws = np.hstack([batch.draws() for batch in batches])
    (truth, noise), (classical, error) = _chiang(rests), _chiang(samples)
    pooled, both = np.median(draws, axis=0), np.isfinite(classical)
    return _checks(batches) | {
        "Chiang answered": int(both.sum()),
        "RMSE": _rmse(pooled - truth),
        "Chiang's RMSE": _rmse((classical - truth)[both]),
        "ratio": _rmse(pooled - truth) / _rmse((classical - truth)[both]),
        "90% cover": _holds(draws, truth).mean(),
        "allowing for the rest's own noise": _holds(
            draws + rng.normal(0, noise, draws.shape), truth
        ).mean(),
        "90% width": np.median(np.ptp(np.quantile(draws, [0.05, 0.95], axis=0), axis=0)),
        "Chiang's 90% cover": np.mean((np.abs(classical - truth) < 1.645 * error)[both]),
        "Chiang's 90% width": np.median(2 * 1.645 * error[both]),
    }


def simulation(pools: int, areas: int = 100, **settings: float) -> dict[str, float]:
    """Coverage on made-up areas that do not come from the model."""
    made = [simulate(areas, seed=100 + seed, **settings) for seed in range(pools)]
    batches = [ble.estimate(frame, pool="area", seed=seed) for seed, (frame, _) in enumerate(made)]
    draws, truth = np.hstack([b.draws() for b in batches]), np.hstack([e0 for _, e0 in made])
    return _checks(batches) | {
        "90% cover": _holds(draws, truth).mean(),
        "RMSE": _rmse(np.median(draws, axis=0) - truth),
    }


def _prior_rates(prior: Hierarchy, rng: np.random.Generator) -> np.ndarray:
    drawn = rng.lognormal(prior.log_scale_mean, prior.log_scale_sd)
    scales, nu = dict(zip(prior.scales, drawn, strict=True)), AREA_DEGREES_OF_FREEDOM
    spread = np.sqrt(nu / rng.chisquare(nu, (len(prior.panel.areas), 1, 1)))
    log_mx, own = prior.prior.mean, prior.tilted(scales["gradient"])
    for terms, sd in ((prior.shared, np.ones((1, 1, 1))), (own, spread)):
        for name, time, age in terms:
            standard = rng.standard_normal((len(sd), time.shape[1], age.shape[1]))
            log_mx = log_mx + scales[name] * sd * (time @ standard @ age.T)
    return np.exp(log_mx) * rng.gamma(scales["scatter"] ** -2, scales["scatter"] ** 2, log_mx.shape)


def calibration_trial(seed: int) -> tuple[list[float], bool]:
    """The ranks of a true e0 and of a true difference, for data drawn from the model's prior."""
    rng = np.random.default_rng(seed)
    areas, years = rng.integers(2, 13), rng.choice([1, 1, 4])
    frame = simulate(areas, 10 ** rng.uniform(3, 5.5), years, seed=seed)[0]
    model = ble.models.LifeTable(grouping_error=False)
    prior = Hierarchy(split(ble.read(frame), "area", lambda _: model).panels[0])
    while True:
        # The reader refuses absurd counts. Choosing by the data leaves the ranks uniform.
        mx = _prior_rates(prior, rng)
        frame["deaths"] = rng.poisson(mx.ravel() * frame["exposure"])
        with suppress(ble.InputError):
            if not (data := ble.read(frame)).failures:
                break
    batch = ble.estimate(data, model, pool="area", method="laplace", seed=seed)
    errors = batch.draws() - life_table(mx, ABRIDGED).ex[..., 0].ravel()
    return [np.mean(errors[:, 0] < 0), np.mean(errors[:, 0] < errors[:, -1])], batch.status == "ok"


def calibration(datasets: int) -> dict[str, dict[str, float]]:
    """Simulation-based calibration of the fast path alone, failed checks included."""
    ranks, passed = zip(*map(calibration_trial, range(datasets)), strict=True)
    return {
        name: {
            "data sets": datasets,
            "failed checks": datasets - sum(passed),
            "uniformity p": stats.kstest(own, "uniform").pvalue,
            "50% cover": np.mean(np.abs(own - 0.5) < 0.25),
            "90% cover": np.mean(np.abs(own - 0.5) < 0.45),
        }
        for name, own in zip(("e0", "difference"), np.transpose(ranks), strict=True)
    }


def against_nuts(frame: pd.DataFrame, draws: int = 1000) -> dict[str, float]:
    """The fast path's medians and 90% widths, against those of NUTS."""
    fast = ble.estimate(frame, pool="area", method="laplace", seed=1, draws=draws)
    nuts = ble.estimate(frame, pool="area", method="nuts", seed=1, level=0.9, draws=2 * draws)
    ours, theirs = fast.to_frame(0.9), nuts.to_frame()
    shift = np.abs(ours["e0"] - theirs["e0"]) / nuts.draws().std(axis=0)
    widths = np.abs((ours.e0_upper - ours.e0_lower) / (theirs.e0_upper - theirs.e0_lower) - 1)
    return {
        "rows": len(ours),
        "not ok, fast": int((ours["status"] != "ok").sum()),
        "not ok, NUTS": int((theirs["status"] != "ok").sum()),
        "median within 0.1 SD": int((shift < 0.1).sum()),
        "worst, SD": shift.max(),
        "width within 10%": int((widths < 0.1).sum()),
        "worst width": widths.max(),
    }


def _scores(what: str, count: int | None) -> dict[str, dict[str, float]]:
    if what == "sweden":
        years = list(range(2015, 1967, -5))[:count]
        return {"2,000 person-years": sweden(Path(os.environ["BAYES_LE_DATA"]), years)}
    if what == "simulation":
        return {name: simulation(count or 5, **settings) for name, settings in CASES.items()}
    if what == "calibration":
        return calibration(count or 200)
    return {
        "40 areas of 2,000": against_nuts(simulate(40, 2000)[0]),
        "30 of 10,000, unlike": against_nuts(simulate(30, 10_000, spread=0.4)[0]),
        "10 of 1,000,000": against_nuts(simulate(10, 1e6)[0]),
        "5 of 20,000, 4 years": against_nuts(simulate(5, 20_000, 4)[0]),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Score the pooled model.")
    parser.add_argument("what", choices=["sweden", "simulation", "calibration", "nuts"])
    parser.add_argument("--count", type=int, help="years, pools a case, or data sets")
    asked = parser.parse_args()
    with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
        print(pd.DataFrame(_scores(asked.what, asked.count)).round(3).to_string())
