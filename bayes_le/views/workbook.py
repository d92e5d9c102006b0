"""A workbook: the table that was asked for, the life tables, and the method and assumptions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_le._version import __version__
from bayes_le.data.vocabulary import column_id
from bayes_le.errors import InputError
from bayes_le.views import text, wording
from bayes_le.views.messages import without_folders
from bayes_le.views.overview import Overview, is_batch, is_comparison, is_fit, unbatched

_MOST_ROWS = 1_048_575
_ENDS = ("_lower", "_upper")
_MEANINGS = {
    "rao_carey": f"value of the {wording.FORMULA}",
    "value": "value of the formula",
    "life_table": "life expectancy by the reference model",
    "error": "the formula less the reference",
    "rank": "rank among the areas, where 1 is the longest life",
    "p_below_average": "probability of being below the population-weighted average",
    "status": "ok, or why the row has no answer or is not to be relied on",
}


def write_workbook(frame: pd.DataFrame, path: Path, result: Any = None) -> None:
    """`frame` is the first sheet. Cells hold figures in full, and show them rounded."""
    import xlsxwriter

    if len(frame) > _MOST_ROWS:
        raise InputError(f"{len(frame):,} rows do not fit a sheet's {_MOST_ROWS:,}. Write CSV.")
    sheets = {"results": frame} if result is None else _sheets(frame, result)
    facts = list(_facts(result) if result is not None else _classical_facts(frame))
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        for name, table in sheets.items():
            _write_table(book, name, table)
        if facts:
            _write_facts(book, facts)


def plain_rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """Plain Python values, with None for whatever is missing or infinite."""
    for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
        cells = [cell.item() if hasattr(cell, "item") else cell for cell in row]
        yield [None if isinstance(c, float) and not math.isfinite(c) else c for c in cells]


def _sheets(frame: pd.DataFrame, result: Any) -> dict[str, pd.DataFrame]:
    sheets, by_age = {"results": frame}, "mx" in frame and "e0" not in frame
    if by_age:
        sheets["estimates"] = result.to_frame()
    elif (tables := _life_tables(result)) is not None and len(tables) <= _MOST_ROWS:
        sheets["life tables"] = tables
    shared = _sex_and_period(result)
    # A sheet is often copied out alone, so each says whom and when it is about.
    sheets = {
        name: table.assign(**{k: v for k, v in shared.items() if not _has(table, k)})
        for name, table in sheets.items()
    }
    if is_batch(result) and result.pool:
        sheets["pooling"] = result.scales()
    if is_batch(result) and result._record.effects:
        sheets["covariate effects"] = result.effects()
    return sheets


def _has(table: pd.DataFrame, name: str) -> bool:
    return name in table or column_id(name.replace("period", "year")) in map(column_id, table)


def _life_tables(result: Any) -> pd.DataFrame | None:
    if is_batch(result) and result._tables is not None:
        return result.life_table()
    if (fit := _fit_with_table(unbatched(result))) is None:
        return None
    table, labels = fit.life_table(), fit.population.labels
    return pd.concat([pd.DataFrame(labels, table.index), table], axis=1)


def _fit_with_table(one: Any) -> Any:
    fit = one.fits["life_table"] if is_comparison(one) else one
    return fit if is_fit(fit) and "ex" in fit.posterior else None


def _sex_and_period(result: Any) -> dict[str, str]:
    """Those that every population shares."""
    members = list(result.populations.values()) if is_batch(result) else [result.population]
    found = {
        "sex": {one.sex for one in members},
        "period": {wording.dates_of(one) for one in members},
    }
    return {name: min(values) for name, values in found.items() if len(values) == 1 and all(values)}


def _facts(result: Any) -> Iterator[tuple[str, str]]:
    one = unbatched(result)
    if is_batch(one):
        overview = Overview(one)
        members, estimates, versions = (
            overview.populations,
            overview.estimates,
            one._record.versions,
        )
        periods = overview.dates()
        # A batch that was loaded has the labels of every model.
        used = {*overview.frame().filter(["model", "reference"]).to_numpy().ravel()}
        kinds = {settings.get("kind") for settings in one.priors}
        models = [
            (k, v)
            for k, v in overview.labels.items()
            if k in used or v.defaults.get("kind") in kinds
        ]
    else:
        fits = list(one.fits.values()) if is_comparison(one) else [one]
        members, record, periods = (
            [one.population],
            fits[0]._record,
            wording.dates_of(one.population),
        )
        versions = record.versions
        estimates = {"e0": wording.quantity_of(one), **record.estimates} if is_fit(one) else {}
        models = [(fit.model, fit._record.labels) for fit in fits]
    yield "Result", text.headline(result)
    yield "Sex", ", ".join(dict.fromkeys(wording.sex_in_words(k.sex) for k in members))
    lengths = wording.listed(dict.fromkeys(map(wording.period, members)))
    yield "Period", f"{periods or 'The data give no dates'}; each estimate covers {lengths}."
    for name, labels in models:
        yield "Model", f"{name}. {labels.caveat}".strip()
    yield (
        "Method",
        "Each estimate is a posterior median. The columns that end in _lower and _upper are the "
        f"limits of its equal-tailed {wording.credible(result.level)}.",
    )
    yield from (("Method", sentence) for sentence in text.provenance(result))
    yield from _remarks(result.warnings, result.assumptions)
    columns = result.to_frame().columns
    for name, meaning in (_MEANINGS | estimates).items():
        if name in columns:
            yield f"Column {name}", wording.capital(meaning)
    if _has_life_tables(one):
        yield "Life tables", f"{wording.LIFE_TABLE_COLUMNS} {wording.OWN_MEDIANS}"
    yield "Computed with", ", ".join(f"{k} {v}" for k, v in versions.items())


def _has_life_tables(one: Any) -> bool:
    return one._tables is not None if is_batch(one) else _fit_with_table(one) is not None


def _classical_facts(frame: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if "assumptions" in frame.attrs:
        yield "Method", "Classical arithmetic; nothing was sampled."
        yield from _remarks(frame.attrs.get("warnings", ()), frame.attrs["assumptions"])
        if "mx" in frame:
            yield "Life tables", wording.LIFE_TABLE_COLUMNS
        yield "Computed with", f"bayes_le {__version__}"


def _remarks(warnings: Iterable[str], assumptions: Iterable[str]) -> Iterator[tuple[str, str]]:
    yield from (("Warning", without_folders(one)) for one in warnings)
    yield from (("Assumption", without_folders(one)) for one in assumptions)


def _write_table(book: Any, name: str, frame: pd.DataFrame) -> None:
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True, "bottom": 1})
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    for column, (heading, values) in enumerate(frame.items()):
        longest = max(map(len, map(str, values[:1000])), default=0) * (values.dtype.kind == "O")
        shown = book.add_format({"num_format": _number_format(frame, str(heading), values)})
        sheet.set_column(
            column, column, min(max(10, len(str(heading)) + 4, longest + 2), 50), shown
        )
        sheet.write_string(0, column, str(heading), bold)
    messages = [at for at, heading in enumerate(frame) if heading in ("status", "warnings")]
    for row, cells in enumerate(plain_rows(frame), 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                _write_text(
                    sheet, row, column, without_folders(cell) if column in messages else cell
                )
            elif cell is not None:
                sheet.write(row, column, cell)


def _write_facts(book: Any, facts: list[tuple[str, str]]) -> None:
    sheet = book.add_worksheet("method and assumptions")
    sheet.set_column(0, 0, 24, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 110, book.add_format({"text_wrap": True, "valign": "top"}))
    for row, fact in enumerate(facts):
        for column, cell in enumerate(fact):
            _write_text(sheet, row, column, cell)


def _write_text(sheet: Any, row: int, column: int, cell: str) -> None:
    """`write` would take text for a formula or a link, and `write_string` `<r>` for markup."""
    if cell.startswith("<r>") and cell.endswith("</r>"):
        sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:])
    else:
        sheet.write_string(row, column, cell)


def _number_format(frame: pd.DataFrame, name: str, values: pd.Series) -> str:
    if values.dtype.kind != "f" or not len(finite := values[np.isfinite(values)].abs()):
        return "General"
    if (finite == finite.round()).all():
        return "General"
    stem = name.removesuffix(_ENDS[0]).removesuffix(_ENDS[1])
    typical = (frame[stem] if stem in frame and frame[stem].ndim == 1 else finite).abs().median()
    if stem in ("mx", "qx"):
        return "0.00000"
    return "#,##0" if typical >= 1000 else "0.00" if typical >= 1 else "0.000"
