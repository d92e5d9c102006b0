"""The report's tables of results, priors and checks, as text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_le.demography import AgeGrid
from bayes_le.inference.diagnostics import LEAST_EFFECTIVE_SIZE, PARETO_K_LIMIT, R_HAT_LIMIT
from bayes_le.priors.serialise import from_dict
from bayes_le.priors.values import number
from bayes_le.results import display, wording
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit, diagnostic_columns
from bayes_le.results.many import Many, limits_of

_COLUMNS = {
    "mx": ".5f",
    "qx": ".5f",
    "ax": ".2f",
    **dict.fromkeys(("lx", "dx", "Lx", "Tx"), ",.0f"),
}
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


class Table(NamedTuple):
    """The first cell of each row names it. `words` are the other columns that are not figures."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: Sequence[int] = ()
    is_folded: bool = False


def life_table(result: Fit | Comparison) -> list[Table]:
    """The posterior life table, if there is one."""
    fit = result if isinstance(result, Fit) else result.fits["life_table"]
    if "ex" not in fit.posterior:
        return []
    table, own = fit.life_table(result.level), fit.population.ages
    is_own = fit.model != "census" and np.array_equal(table["age"], own.lower)
    labels = (own if is_own else AgeGrid(table["age"])).labels
    limits = limits_of(table, "ex")
    places = wording.decimals(*limits[1:, 0])
    # Remaining life comes first, where a narrow screen shows it.
    columns = {"ex": [f"{x:.{places}f}" for x in limits[0]]}
    within = f"{wording.percent(result.level)} interval of ex"
    columns[within] = [f"{low:.{places}f} to {high:.{places}f}" for low, high in limits[1:].T]
    columns |= {
        k: [format(x, spec) for x in table[k]] for k, spec in _COLUMNS.items() if k in table
    }
    note = (
        "ex is the remaining life; mx the death rate; qx the probability of dying in the group; ax "
        "the time lived in it by those who do; lx the survivors; dx their deaths; Lx and Tx the "
        f"time that they live in the group and from it on. Time is in {fit.population.unit}. Each "
        "figure is its own median, so the columns need not add up exactly."
    )
    if isinstance(result, Comparison) and fit.model != "census":
        note += " The intervals here leave out the errors in the counts that the comparison adds."
    rows = list(zip(labels, *columns.values(), strict=True))
    return [Table(f"From the {fit.model} model", ["Age", *columns], rows, note)]


def summary(result: Fit | Comparison) -> Table:
    """Every uncertain quantity."""
    rows = display.table(result).to_numpy().tolist()
    if isinstance(result, Fit):
        names = {"e0": wording.quantity_of(result)}
        names |= {f"e0_{parity}": f"The same, if ω is {parity}" for parity in ("even", "odd")}
    else:
        parts = {k: f"… from {v.lower()}" for k, v in wording.causes(result).items()}
        names = wording.ESTIMATES | parts | {"error": "The formula's error"}
        skip = "life_table" if wording.reference_name(result) != "life table" else ""
        rows = sorted(
            (r for r in rows if r[0] != skip), key=lambda r: r[0] not in wording.ESTIMATES
        )
    rows = [[wording.capital(names.get(k, k.replace("_", " "))), *cells] for k, *cells in rows]
    note = f"The limits are those of the {wording.credible(result.level)}."
    return Table("Every estimate", ["Quantity", "Median", "Lower", "Upper"], rows, note)


def populations(many: Many) -> Table:
    """One row each, in the data's order."""
    frame = many.frame()
    names = {"e0": wording.capital(many.quantity)}
    if many.is_compared:
        names = wording.ESTIMATES | {"error": "The formula's error"}
        frame.loc[frame["reference"] == "census", "life_table"] = np.nan
    columns = {
        title: [wording.span(row, display.sign_of(name)) for row in limits_of(frame, name).T]
        for name, title in names.items()
        if frame[name].notna().any()
    }
    titles = {"rank": "Rank (1 is the longest life)", "p_below_average": "P(below average)"}
    columns |= {titles[name]: cells for name, cells in display.standing(frame).items()}
    figures = len(columns)
    columns["Status"] = frame["status"].tolist()
    if not many.is_compared and frame.loc[frame["e0"].notna(), "model"].nunique() > 1:
        columns["Model"] = frame["model"].tolist()
    return Table(
        "",
        ["Population", *columns],
        list(zip(many.names, *columns.values(), strict=True)),
        f"Medians and {wording.credible(many.level)}s, in {many.unit}.",
        range(figures + 1, len(columns) + 1),
    )


def borrowing(batch: Batch) -> Table:
    """The scales that a pooled batch learned."""
    scales = batch.scales()
    names = scales.loc[:, :"scale"].astype(str).agg(", ".join, axis=1)
    values = [wording.span(row) for row in limits_of(scales, "value").T]
    rows = list(zip(names, values, scales["meaning"], strict=True))
    return Table("How much the areas differ", ["Scale", "Value", "Meaning"], rows, "", [2], True)


def priors(settings: Mapping[str, Any]) -> Table:
    """A model's settings in words."""
    title = f"Priors and settings: {settings.get('kind', 'model')}"
    return Table(title, ["Setting", "Value"], list(_described(settings)), words=[1], is_folded=True)


def diagnostics(fits: Sequence[tuple[str, Fit]]) -> Table:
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
    return Table("", headings, rows, _PASSING, [1, 2])


def batch_diagnostics(many: Many) -> Table:
    """The counts by status and by method, and the worst of each figure."""
    frame = many.frame()
    rows = [["Status ok", f"{(frame['status'] == 'ok').sum():,} of {len(frame):,} populations"]]
    for method, count in frame["method"].value_counts().items() if "method" in frame else ():
        if method:
            rows.append([_METHODS.get(method, method), f"{count:,} of {len(frame):,} populations"])
    for column, (name, spec, worst, _) in _CHECKS.items():
        if column in frame and frame[column].fillna(0).any():
            row = getattr(frame[column], f"idx{worst}")()
            rows.append([f"{name}, at worst", f"{frame[column][row]:{spec}} ({many.names[row]})"])
    return Table("", [], rows, _PASSING, [1])


def _described(settings: Mapping[str, Any], within: str = "") -> Iterator[list[str]]:
    for key, value in settings.items():
        name = wording.capital(f"{within}{key}".replace("_", " "))
        kind = value.get("kind") if isinstance(value, Mapping) else ""
        if key == "kind" or value is None:
            continue
        if kind == "PyMC":
            yield [name, value["description"]]
        elif kind in ("Between", "Unknown"):
            yield [name, str(from_dict(value))]
        elif isinstance(value, Mapping):
            yield from _described(value, "" if kind else f"{name} from age ")
        elif isinstance(value, bool):
            yield [name, "yes" if value else "no"]
        else:
            yield [name, number(value) if isinstance(value, int | float) else str(value)]
