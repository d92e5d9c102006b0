"""Score the census model on countries that its priors never saw: `python -m models.census.score`.

Each fold's priors are learned from the other folds of both panels. A window without an answer
counts as an infinite error that no interval covers.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayes_le as ble
from models.census import cases, learn_census, peers
from models.census.panels import FOLDS, load

LEVEL = 0.9
# For the further cases, many of which would each need a sampler compiled for one window.
_QUICK = {"method": "laplace", "draws": 250}


def fold_models(panels, residuals, folds):
    """For each fold, the model whose priors have not seen it."""
    others = {fold: (panels.about.fold != fold).to_numpy() for fold in folds}
    return {
        fold: ble.models.Census(coefficients=learn_census.learn(panels[rows], residuals[rows]))
        for fold, rows in others.items()
    }


def estimates(case, models, workers=1, **options):
    """The case's windows in the folds of `models`, each with its estimate and the truth."""
    about, populations, found = case.windows.about, list(case.populations()), []
    for fold, rows in about.groupby("fold").indices.items():
        if fold in models:
            batch = ble.Populations(populations[row] for row in rows)
            with warnings.catch_warnings(action="ignore", category=ble.BayesLEWarning):
                fits = ble.estimate(
                    batch, models[fold], level=LEVEL, seed=1, workers=workers, **options
                )
            found.append(fits.to_frame().set_index(rows))
    return about.rename(columns={"e0": "truth"}).join(pd.concat(found), how="inner")


def summary(found):
    """Errors and widths in years, and coverage in percent."""
    error = found.e0 - found.truth
    return pd.Series(
        {
            "windows": len(found),
            "median error": error.abs().fillna(np.inf).median(),
            "mean error": error.abs().mean(),
            "bias": error.mean(),
            "cover": 100 * found.truth.between(found.e0_lower, found.e0_upper).mean(),
            "width": (found.e0_upper - found.e0_lower).median(),
        }
    )


def strata(found):
    """Coverage by level of mortality, era and, for the UN, net migration a year."""
    bands = {
        "true e0": pd.cut(found.truth, [0, 40, 50, 60, 70, 80, 100], right=False),
        "estimated e0": pd.cut(found.e0, [0, 40, 50, 60, 70, 80, 100], right=False),
        "first year": pd.cut(found.year, [1750, 1900, 1950, 1975, 2000, 2025], right=False),
        "migration, %": pd.cut(found.migration.abs(), [0, 0.1, 0.5, 1, 100], right=False),
    }
    rows = {
        f"{name} {band}": summary(part)
        for name, labels in bands.items()
        for band, part in found.groupby(labels, observed=True)
    }
    return pd.DataFrame(rows).T


def report(name, case, panels, models, compared, **options):
    """The rows of one case: the census model, and if `compared`, its peers."""
    found, windows = estimates(case, models, **options), case.windows
    checks = {"by NUTS": (found.method == "nuts").sum(), "not ok": (found.status != "ok").sum()}
    rows = {(name, "census"): pd.concat([summary(found), pd.Series(checks)])}
    for method, peer in peers.PEERS.items() if compared else ():
        if case.changes is not cases.one_count or peer is not peers.variable_r:
            theirs = peers.with_interval(peer, panels, windows, LEVEL).loc[found.index]
            rows[name, method] = summary(theirs.assign(truth=found.truth))
    person_years = (windows.start + windows.end).sum(axis=1) / 2 * windows.about.years
    found["migration"] = 100 * found.get("net_migration", np.nan) / person_years
    return rows, found


def show(title, table):
    print(f"\n{title}\n{table.round(2).to_string(na_rep='')}", flush=True)


def show_required(panels, models, workers):
    rows = {}
    for name, case in cases.required(panels).items():
        own, found = report(name, case, panels, models, True, workers=workers)
        rows |= own
        show(f"{name}, by fold", found.groupby("fold").apply(summary))
        show(f"{name}, by stratum", strata(found))
    show("Beside other methods", pd.DataFrame(rows).T)


def show_further(panels, models, workers):
    russia = cases.russia(panels)
    if (fold := russia.about.fold[0]) in models:
        found = estimates(cases.Case(russia), models)[["truth", "e0", "e0_lower", "e0_upper"]]
        for method, peer in peers.PEERS.items():
            found[method] = peer(panels[panels.about.fold != fold], russia)
        show("Russian males, from the censuses of 2002 and 2010", found)
    for name, case in cases.further(panels).items():
        rows, _ = report(name, case, panels, models, False, workers=workers, **_QUICK)
        show(name, pd.DataFrame(rows).T.droplevel(0))


def main():
    parts = {"required": show_required, "further": show_further}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--folds", type=int, nargs="+", default=range(FOLDS))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    panels = load()
    models = fold_models(panels, learn_census.cohort_residuals(panels), options.folds)
    for part in options.parts:
        parts[part](panels, models, options.workers)


if __name__ == "__main__":
    main()
