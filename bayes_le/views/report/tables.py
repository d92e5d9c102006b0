"""The report's tables of results, priors and checks, as text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_le.demography import AgeGrid
from bayes_le.inference.diagnostics import (
    LEAST_EFFECTIVE_SIZE,
    PARETO_K_LIMIT,
    R_HAT_LIMIT,
    diagnostic_columns,
)
from bayes_le.priors.serialise import from_dict
from bayes_le.priors.values import number
from bayes_le.views import text, wording
from bayes_le.views.messages import as_remark, without_folders
from bayes_le.views.overview import (
    Overview,
    is_comparison,
    is_fit,
    limits_of,
)

if TYPE_CHECKING:
    from bayes_le.results.batch import Batch
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

_COLUMNS = {
    "mx": ".5f",
    "qx": ".5f",
    "ax": ".2f",
    **dict.fromkeys(("lx", "dx", "Lx", "Tx"), ",.0f"),
}
_ACROSS = 3  # estimates in one table
_METHODS = {"laplace": "Laplace, importance-sampled", "nuts": "NUTS", "exact": "Nothing to sample"}
# Each figure's name, its format, which extreme is the worst, and what passes.
_CHECKS = {
    "ess": ("Effective draws", ",.0f", "min", f"{LEAST_EFFECTIVE_SIZE} effective draws or more"),
    "pareto_k": ("Pareto k", "z.2f", "max", f"Pareto k under {PARETO_K_LIMIT}"),
    "r_hat": ("R-hat", ".3f", "max", f"R-hat at most {R_HAT_LIMIT}"),
    "divergences": ("Divergences", ",.0f", "max", "no divergences"),
}
_PASSING = (
    "These show whether the computation worked, not whether the data are right. To pass: "
    + "; ".join(limit for *_, limit in _CHECKS.values())
    + "."
)


class ReportTable(NamedTuple):
    """The first cell of each row names it. `words` are the other columns that are not figures."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: Sequence[int] = ()
    is_folded: bool = False

    @property
    def is_wide(self) -> bool:
        """Whether a phone must show each row as a block of labelled figures."""
        longest = [
            max(map(len, [*heading.split(), *(row[at] for row in self.rows)]))
            for at, heading in enumerate(self.headings)
        ][1:]
        return len(longest) > 3 or (len(longest) > 1 and sum(longest) > 20)


def life_table(result: Fit | Comparison) -> list[ReportTable]:
    """The posterior life table, if there is one."""
    fit = result if is_fit(result) else result.fits["life_table"]
    if "ex" not in fit.posterior:
        return []
    table, own = fit.life_table(result.level), fit.population.ages
    is_own = not fit._record.labels.has_own_ages and np.array_equal(table["age"], own.lower)
    labels = (own if is_own else AgeGrid(table["age"])).labels
    shown = _life_table(table, labels, result.level, fit.population.unit)
    if is_comparison(result) and not fit._record.labels.has_own_ages:
        added = " The intervals here leave out the errors in the counts that the comparison adds."
        shown = shown._replace(note=shown.note + added)
    return [shown._replace(title=f"From the {fit.model} model")]


def sources(fit: Fit) -> list[ReportTable]:
    """The answer without each source of evidence in turn, if the model found it."""
    if not fit._record.without:
        return []
    whole = fit.summary().loc["e0", ["median", "lower", "upper"]].to_numpy(float)
    answers = {"All the sources": whole} | {
        f"Without {source}": np.array(limits) for source, limits in fit._record.without.items()
    }
    rows = [
        [name, f"{median:.1f}", f"{lower:.1f} to {upper:.1f}", f"{upper - lower:.1f}"]
        for name, (median, lower, upper) in answers.items()
    ]
    headings = ["Evidence", "Life expectancy", f"{wording.percent(fit.level)} interval", "Width"]
    note = (
        "A source matters if the interval widens without it, and disagrees with the others if the "
        "estimate moves. These rows are approximate, and in years."
    )
    return [ReportTable("What each source contributed", headings, rows, note)]


def life_tables(overview: Overview) -> list[ReportTable]:
    """Those that a batch holds, each folded under its name."""
    tables = overview.life_tables()
    return [
        _life_table(table, AgeGrid(table["age"]).labels, overview.level, overview.unit)._replace(
            title=f"{overview.names[row]}: life table", is_folded=True
        )
        for row, table in (() if tables is None else tables.groupby(level=0))
    ]


def _life_table(table: pd.DataFrame, ages: Sequence[str], level: float, unit: str) -> ReportTable:
    limits = limits_of(table, "ex")
    places = wording.decimals(*limits[1:, 0])
    columns = {"ex": [f"{x:.{places}f}" for x in limits[0]]}
    within = f"{wording.percent(level)} interval of ex"
    columns[within] = [f"{low:.{places}f} to {high:.{places}f}" for low, high in limits[1:].T]
    columns |= {
        name: [format(x, spec) for x in table[name]]
        for name, spec in _COLUMNS.items()
        if name in table and table[name].notna().all()
    }
    note = f"{wording.LIFE_TABLE_COLUMNS} Time is in {unit}. {wording.OWN_MEDIANS}"
    return ReportTable("", ["Age", *columns], list(zip(ages, *columns.values(), strict=True)), note)


def summary(result: Fit | Comparison) -> ReportTable:
    """Every uncertain quantity."""
    rows = text.table(result).to_numpy().tolist()
    if is_fit(result):
        names = {"e0": wording.quantity_of(result)} | result._record.estimates
        names |= {f"e0_{parity}": f"The same, if ω is {parity}" for parity in ("even", "odd")}
    else:
        parts = {k: f"… from {v.lower()}" for k, v in wording.causes(result).items()}
        names = wording.estimate_names(result.to_frame())
        errors = parts | {"error": "The formula's error"}
        rows, names = sorted(rows, key=lambda row: row[0] in errors), names | errors
    rows = [[wording.capital(names.get(k, k.replace("_", " "))), *cells] for k, *cells in rows]
    note = f"The limits are those of the {wording.credible(result.level)}."
    return ReportTable("Every estimate", ["Quantity", "Median", "Lower", "Upper"], rows, note)


def populations(overview: Overview) -> ReportTable:
    """One row each, in the data's order."""
    frame = overview.frame()
    names = {
        name: wording.capital(words) for name, words in list(overview.estimates.items())[:_ACROSS]
    }
    if overview.is_compared:
        names = wording.estimate_names(frame) | {"error": "The formula's error"}
        frame.loc[frame["reference"] == "census", "life_table"] = np.nan
    columns = {
        title: wording.spans(limits_of(frame, name), text.sign_of(name))
        for name, title in names.items()
        if frame[name].notna().any()
    }
    titles = {"rank": "Rank (1 is the longest life)", "p_below_average": "P(below average)"}
    columns |= {titles[name]: cells for name, cells in text.standing(frame).items()}
    figures = len(columns)
    columns["Status"] = _statuses(frame["status"].map(without_folders))
    if not overview.is_compared and frame.loc[frame["e0"].notna(), "model"].nunique() > 1:
        columns["Model"] = frame["model"].tolist()
    return ReportTable(
        "",
        ["Population", *columns],
        list(zip(overview.names, *columns.values(), strict=True)),
        f"Medians and {wording.credible(overview.level)}s. Times are in {overview.unit}.",
        range(figures + 1, len(columns) + 1),
    )


def further_estimates(overview: Overview) -> list[ReportTable]:
    """Those for which `populations` has no room, such as each cause's, folded."""
    frame, names = overview.frame(), list(overview.estimates)
    found = []
    for start in range(_ACROSS, len(names), _ACROSS):
        chosen = names[start : start + _ACROSS]
        words = [wording.capital(overview.estimates[name]) for name in chosen]
        cells = (wording.spans(limits_of(frame, name)) for name in chosen)
        rows = list(zip(overview.names, *cells, strict=True))
        found.append(ReportTable("; ".join(words), ["Population", *words], rows, is_folded=True))
    return found


def _statuses(statuses: pd.Series) -> list[str]:
    """A message that several share is given once, at the top of the page."""
    kinds = statuses.map(lambda status: as_remark(status).template)
    shared = kinds.duplicated(keep=False) & (statuses != "ok")
    return list(statuses.mask(shared, "Not ok: see the top of the page"))


def borrowing(batch: Batch) -> ReportTable:
    """The scales that a pooled batch learned."""
    scales = batch.scales()
    names = scales.loc[:, :"scale"].astype(str).agg(", ".join, axis=1)
    values = [wording.span(row) for row in limits_of(scales, "value").T]
    rows = list(zip(names, values, scales["meaning"], strict=True))
    return ReportTable(
        "How much the areas differ", ["Scale", "Value", "Meaning"], rows, "", [2], True
    )


def effects(batch: Batch) -> ReportTable:
    """Each covariate's effect on death rates, by age."""
    found = batch.effects()
    names = found.loc[:, :"age"].astype(str).agg(", ".join, axis=1)
    ratios = wording.spans(limits_of(found, "rate_ratio"))
    rows = list(zip(names, map(number, found["per"]), ratios, strict=True))
    note = "The ratio compares the death rates of areas that differ by that much in the covariate."
    headings = ["Covariate and age", "Difference", "Rate ratio"]
    return ReportTable(
        "The covariates' effects on death rates", headings, rows, note, is_folded=True
    )


def priors(settings: Mapping[str, Any]) -> ReportTable:
    """A model's settings in words."""
    title = f"Priors and settings: {settings.get('kind', 'model')}"
    return ReportTable(
        title, ["Setting", "Value"], list(_described(settings)), words=[1], is_folded=True
    )


def diagnostics(fits: Sequence[tuple[str, Fit]]) -> ReportTable:
    """One row a fit, with the figures that any of their methods has."""
    found = [diagnostic_columns(fit.diagnostics) for _, fit in fits]
    for one in found:
        one["divergences"] = np.nan if np.isnan(one["r_hat"]) else one["divergences"]
    used = {k: v for k, v in _CHECKS.items() if any(not np.isnan(one[k]) for one in found)}
    rows = [
        [
            name,
            "; ".join(f"Failed: {f.problem}" for f in fit.diagnostics.failures) or "Passed",
            _METHODS.get(fit.method, fit.method),
            *("" if np.isnan(one[k]) else format(one[k], check[1]) for k, check in used.items()),
        ]
        for (name, fit), one in zip(fits, found, strict=True)
    ]
    headings = ["Fit", "Checks", "Method", *(check[0] for check in used.values())]
    return ReportTable("", headings, rows, _PASSING, [1, 2])


def batch_diagnostics(overview: Overview) -> ReportTable:
    """The counts by status and by method, and the worst of each figure."""
    frame = overview.frame()
    rows = [["Status ok", f"{(frame['status'] == 'ok').sum():,} of {len(frame):,} {overview.rows}"]]
    for method, count in frame["method"].value_counts().items() if "method" in frame else ():
        if method:
            rows.append([_METHODS.get(method, method), f"{count:,} of {len(frame):,} populations"])
    for column, (name, spec, worst, _) in _CHECKS.items():
        if column in frame and frame[column].fillna(0).any():
            row = getattr(frame[column], f"idx{worst}")()
            rows.append(
                [f"{name}, at worst", f"{frame[column][row]:{spec}} ({overview.names[row]})"]
            )
    return ReportTable("", [], rows, _PASSING, [1])


def _described(settings: Mapping[str, Any], within: str = "") -> Iterator[list[str]]:
    for key, value in settings.items():
        name = wording.capital(f"{within}{key}".replace("_", " "))
        kind = value.get("kind") if isinstance(value, Mapping) else ""
        if key == "kind" or value is None:
            continue
        if kind == "PyMC":
            yield [name, value["description"]]
        elif kind in ("Between", "Skewed", "Unknown"):
            yield [name, str(from_dict(value))]
        elif isinstance(value, Mapping):
            yield from _described(value, "" if kind else f"{name} from age ")
        elif isinstance(value, bool):
            yield [name, "yes" if value else "no"]
        else:
            yield [name, number(value) if isinstance(value, int | float) else str(value)]
