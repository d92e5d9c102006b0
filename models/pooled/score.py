"""The pooled model's accuracy and speed, through the public `estimate`.

    python -m models.pooled.score sweden|simulation|size [--count N]

`sweden` needs BAYES_LE_DATA.
"""

import argparse
import os
import resource
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_le as ble
from bayes_le.demography import chiang_interval, life_table
from models.pooled.simulation import ABRIDGED, simulate, simulate_map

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
        "RMSE in posterior SDs": _rmse((draws.mean(axis=0) - truth) / draws.std(axis=0)),
    }


def size(areas: int) -> dict[str, float]:
    """The cost of both sexes of this many areas, with a covariate and neighbours."""
    made, began = simulate_map(areas), time.process_time()
    known = {"covariate": "deprivation", "neighbours": made.pairs}
    batch = ble.estimate([made.counts, made.areas], pool="area", seed=1, **known)
    return _checks([batch]) | {
        "processor seconds": time.process_time() - began,
        "most memory so far, GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "90% cover": _holds(batch.draws(), made.e0).mean(),
        "RMSE": _rmse(np.median(batch.draws(), axis=0) - made.e0),
    }


def _scores(what: str, count: int | None) -> dict[str, dict[str, float]]:
    if what == "sweden":
        years = list(range(2015, 1967, -5))[:count]
        return {"2,000 person-years": sweden(Path(os.environ["BAYES_LE_DATA"]), years)}
    if what == "simulation":
        return {name: simulation(count or 5, **settings) for name, settings in CASES.items()}
    return {f"{areas:,} areas": size(areas) for areas in (count or 700, 10 * (count or 700))}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Score the pooled model.")
    parser.add_argument("what", choices=["sweden", "simulation", "size"])
    parser.add_argument(
        "--count", type=int, help="years, pools a case, or the smaller number of areas"
    )
    asked = parser.parse_args()
    with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
        print(pd.DataFrame(_scores(asked.what, asked.count)).round(3).to_string())
