"""Whether the fast path computes the pooled model's posterior, with every term in it.

python -m models.pooled.checks calibration|nuts [--count N]
"""

import argparse
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import stats

import bayes_le as ble
from bayes_le.inference.options import Options
from bayes_le.models.pooled import one_pool
from bayes_le.models.pooled.draws import Collector
from bayes_le.models.pooled.hierarchy import AREA_DEGREES_OF_FREEDOM, Hierarchy
from bayes_le.models.pooled.posterior import infer_pool
from bayes_le.models.pooled.spatial import prior_draws
from models.pooled.simulation import Map, simulate_map

Quantities = dict[str, np.ndarray]

CASES = {
    "16 areas of 4,000": {"areas": 16, "size": 4000, "spread": 0.2},
    "12 areas of 100,000": {"areas": 12, "size": 1e5},
    "5 areas of 20,000 in 4 years": {"areas": 5, "size": 2e4, "years": 4},
}


def mapped(made: Map) -> Hierarchy:
    """Both sexes, regions, a covariate and neighbours. The first area is made an island."""
    pairs = made.pairs[made.pairs["area"] != made.areas["area"][0]]
    known = {"within": "region", "covariate": "deprivation", "neighbours": pairs}
    model = ble.models.LifeTable(grouping_error=False)
    return one_pool([made.counts, made.areas], "area", model, **known)


def _quantities(
    hierarchy: Hierarchy, e0: np.ndarray, scales: np.ndarray, effects: np.ndarray
) -> Quantities:
    """By draw and case. `effects` are by draw, sex and age."""
    female, male = np.split(e0, 2, axis=1)
    years, named = len(hierarchy.panel.years), dict(zip(hierarchy.scales, scales.T, strict=True))
    return {
        "e0": e0,
        "gap between areas": female[:, years:] - female[:, :-years],
        "gap between sexes": female - male,
        "covariate's effect": effects[:, :, [8, 16]].reshape(len(e0), -1),
    } | {k: np.log(named[k])[:, None] for k in ("level", "sexes", "within", "neighbours")}


def _posterior(hierarchy: Hierarchy, **options: object) -> tuple[Quantities, bool]:
    def collecting(draws: int, rng: np.random.Generator) -> Collector:
        return Collector(hierarchy, draws, np.arange(1), rng)

    found = infer_pool(hierarchy, Options.given(**options), collecting)
    quantities = _quantities(hierarchy, found.e0, found.scales, found.effects[:, 0])
    return quantities, all(checks.ok for checks in found.diagnostics)


def _from_prior(prior: Hierarchy, rng: np.random.Generator) -> tuple[np.ndarray, Quantities]:
    """One draw of the death rates, and of what is ranked."""
    drawn = rng.lognormal(prior.log_scale_mean, prior.log_scale_sd)
    scales, nu = dict(zip(prior.scales, drawn, strict=True)), AREA_DEGREES_OF_FREEDOM
    sds, (areas, _, ages) = prior.standard_deviations(scales), prior.panel.shape
    spread = np.sqrt(nu / rng.chisquare(nu, (areas, 1, 1)))
    standard = {term.name: rng.standard_normal(term.shape) for term in prior.shared.terms}
    standard |= {t.name: spread * rng.standard_normal((areas, *t.shape)) for t in prior.area_terms}
    standard |= {e.name: prior_draws(e.root, 1, rng)[0] for e in prior.spatial_effects}
    values = {name: sds[name] * own for name, own in standard.items()}
    (_, effect), log_mx = prior.linear_predictor(values, scales["gradient"])
    mx = np.exp(log_mx) * rng.gamma(scales["scatter"] ** -2, scales["scatter"] ** 2, log_mx.shape)
    e0 = np.concatenate([table.ex[:, 0] for _, table in prior.tables(mx, np.zeros(2))])
    effects = effect.reshape(1, 2, -1, ages).mean(axis=2)
    return mx[prior.panel.places].ravel(), _quantities(prior, e0[None], drawn[None], effects)


def ranks_of_truths(made: Map, seed: int, rng: np.random.Generator) -> tuple[Quantities, bool]:
    """Every true value's rank, once the map's deaths have been drawn from the model's prior."""
    prior = mapped(made)
    while True:
        # The reader refuses absurd counts. Choosing by the data leaves the ranks uniform.
        mx, truths = _from_prior(prior, rng)
        made.counts["deaths"] = rng.poisson(mx * made.counts["exposure"])
        with suppress(ble.InputError):
            if len((hierarchy := mapped(made)).panel.members) == len(prior.panel.members):
                break
    draws, is_ok = _posterior(hierarchy, method="laplace", seed=seed)
    return {k: np.mean(draws[k] < truths[k], axis=0) for k in truths}, is_ok


def calibration_trial(seed: int, years: int) -> tuple[dict[str, float], bool]:
    """The rank of one true value of each kind, so that the trials' ranks are independent."""
    rng = np.random.default_rng(seed)
    made = simulate_map(rng.integers(5, 17), 10 ** rng.uniform(3, 5.5), seed, years=years)
    ranks, is_ok = ranks_of_truths(made, seed, rng)
    return {name: rng.choice(own) for name, own in ranks.items()}, is_ok


def calibration(datasets: int) -> dict[str, dict[str, float]]:
    """Simulation-based calibration of the fast path alone, failed checks included."""
    trials = [calibration_trial(seed, 3 if seed % 10 == 9 else 1) for seed in range(datasets)]
    ranks, passed = zip(*trials, strict=True)
    return {
        name: {
            "data sets": datasets,
            "failed checks": datasets - sum(passed),
            "uniformity p": stats.kstest(own, "uniform").pvalue,
            "50% cover": np.mean(np.abs(own - 0.5) < 0.25),
            "90% cover": np.mean(np.abs(own - 0.5) < 0.45),
        }
        for name, own in pd.DataFrame(list(ranks)).items()
    }


def against_nuts(hierarchy: Hierarchy, draws: int = 500) -> dict[str, dict[str, float]]:
    """The fast path's medians and 90% widths, against those of NUTS with four times the draws."""
    fast, is_fast_ok = _posterior(hierarchy, method="laplace", seed=1, draws=2 * draws)
    nuts, is_nuts_ok = _posterior(hierarchy, method="nuts", seed=1, draws=2 * draws)
    scores = {}
    for name in fast:
        ours, theirs = (np.quantile(one[name], [0.05, 0.5, 0.95], axis=0) for one in (fast, nuts))
        shift = np.abs(ours[1] - theirs[1]) / nuts[name].std(axis=0)
        widths = np.abs(np.ptp(ours, axis=0) / np.ptp(theirs, axis=0) - 1)
        scores[name] = {
            "fast is ok": is_fast_ok,
            "NUTS is ok": is_nuts_ok,
            "cases": len(shift),
            "median within 0.1 SD": int((shift < 0.1).sum()),
            "worst median, SD": shift.max(),
            "width within 10%": int((widths < 0.1).sum()),
            "worst width": widths.max(),
        }
    return scores


def _show(scores: dict[str, dict[str, float]]) -> None:
    print(pd.DataFrame.from_dict(scores, orient="index").round(3).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Check the pooled model's fast path.")
    parser.add_argument("what", choices=["calibration", "nuts"])
    parser.add_argument("--count", type=int, help="data sets, or pools")
    asked = parser.parse_args()
    if asked.what == "calibration":
        _show(calibration(asked.count or 100))
    else:
        for case, settings in list(CASES.items())[: asked.count]:
            print(case)
            _show(against_nuts(mapped(simulate_map(**settings))))
