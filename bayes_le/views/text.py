"""Results in words, for a terminal and for a notebook."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_le.views import wording
from bayes_le.views.effects import effect_sentences
from bayes_le.views.messages import abridged as abridged
from bayes_le.views.messages import without_folders
from bayes_le.views.overview import (
    Overview,
    is_batch,
    is_comparison,
    is_fit,
    limits_of,
    unbatched,
)
from bayes_le.views.wording import capital, credible, figures, spans

if TYPE_CHECKING:
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

_MOST_ROWS = 20
_WIDTH = 88
_LIMITS = ["median", "lower", "upper"]
_DIFFERENCES = ("error", *wording.CAUSES)
_REGISTERED = "that every death was registered"


def headline(result: Any) -> str:
    """The answer in a sentence or two, with a word of warning if its status is not ok."""
    result = unbatched(result)
    if not (is_fit(result) or is_comparison(result)):
        return _overview_headline(Overview(result))
    answer = _fit_answer(result) if is_fit(result) else _comparison_answer(result)
    name = wording.name_of(result.population)
    doubt = "" if result.status == "ok" else " Do not rely on this result: see the warnings."
    return (f"{name}: {answer}" if name else capital(answer)) + doubt


def table(result: Any) -> pd.DataFrame:
    """The summary as text, each figure with the decimals that its interval needs."""
    if is_batch(result):
        return estimates(result.to_frame(), result.by, result._record.estimates)
    summary = result.summary()[_LIMITS]
    if is_comparison(result) and (reference := wording.reference_name(result)) != "life table":
        is_census = result.fits["life_table"].model == "census"
        summary = summary.drop(["census"] * is_census).rename({"life_table": reference})
    rows = [[name, *figures(limits, sign_of(name))] for name, *limits in summary.itertuples()]
    return pd.DataFrame(rows, columns=["quantity", *_LIMITS])


def estimates(frame: pd.DataFrame, by: Sequence[str], further: Iterable[str] = ()) -> pd.DataFrame:
    """The naming columns, each main estimate with its interval in one cell, and the status."""
    shown = frame[list(by)].copy()
    for name in ("e0", *further, *wording.FORMULAS, "life_table", "error"):
        if f"{name}_lower" in frame:
            shown[name] = spans(limits_of(frame, name), sign_of(name))
    if "error_lower" in frame:
        reference = wording.reference_among(frame["reference"])
        if reference == "reference":
            shown["reference model"] = frame["reference"]
        if reference != "life table":
            shown = shown.rename(columns={"life_table": reference})
    return shown.assign(**standing(frame), status=frame["status"].map(without_folders))


def standing(frame: pd.DataFrame) -> dict[str, list[str]]:
    """For pooled areas: each one's rank with its interval, and its chance to be below average."""
    if "rank_lower" not in frame:
        return {}
    ranks = limits_of(frame, "rank").T
    return {
        "rank": ["" if np.isnan(r[0]) else "{:.0f} ({:.0f} to {:.0f})".format(*r) for r in ranks],
        "p_below_average": ["" if np.isnan(p) else f"{p:.2f}" for p in frame["p_below_average"]],
    }


def provenance(result: Any) -> list[str]:
    """How it was computed, and the seed that repeats it."""
    if is_batch(whole := unbatched(result)):
        return [f"Intervals are {credible(result.level)}s. The seed is {result.seed}."]
    fits = whole.fits.values() if is_comparison(whole) else [whole]
    return [
        f"Model {fit.model}, seed {(fit if whole is result else result).seed}. {fit.diagnostics}"
        for fit in fits
    ]


def paragraph(text: str, indent: str = "") -> str:
    """Text wrapped for a terminal, with later lines indented."""
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def as_text(result: Any) -> str:
    """What `print` shows."""
    rows = table(unbatched(result)).to_string(index=False, max_rows=_MOST_ROWS, max_colwidth=40)
    notes = [*(f"Warning: {one}" for one in abridged(result.warnings)), *provenance(result)]
    if result.assumptions:
        notes.append("What was assumed is in .assumptions.")
    below = "\n".join(paragraph(sentence, "  ") for sentence in notes)
    return "\n\n".join([paragraph(headline(result)), rows, below])


def as_html(result: Any) -> str:
    """What a notebook shows. It takes the notebook's own colours."""

    def items(sentences: Sequence[str]) -> str:
        return f"<ul>{''.join(f'<li>{escape(one)}</li>' for one in abridged(sentences))}</ul>"

    doubts = f"<p><strong>Warnings</strong></p>{items(result.warnings)}" if result.warnings else ""
    return (
        f"<div><p><strong>{escape(headline(result))}</strong></p>"
        f"{table(unbatched(result)).to_html(index=False, max_rows=_MOST_ROWS, border=0)}{doubts}"
        "<details><summary>Assumptions and checks</summary>"
        f"{items(result.assumptions)}{items(provenance(result))}</details></div>"
    )


def sign_of(name: str) -> str:
    """`+` for a difference, which is always printed with its sign."""
    return "+" if name in _DIFFERENCES else ""


def _estimate(result: Fit | Comparison, name: str, sign: str = "") -> str:
    median, lower, upper = result.summary().loc[name, _LIMITS]
    middle, low, high = figures((median, lower, upper), sign)
    within = "taking every input as exact"
    if lower < upper:
        within = f"{credible(result.level)} {low} to {high}"
    return f"{middle} {result.population.unit} ({within})"


def _fit_answer(fit: Fit) -> str:
    if fit.model == "rao-carey":
        return (
            f"the {wording.FORMULA} gives {_estimate(fit, 'e0')}. That is life expectancy only if "
            "the population is stationary."
        )
    proviso = f", assuming {_REGISTERED}" * fit._record.assumes_complete
    return f"{wording.quantity_of(fit)} is {_estimate(fit, 'e0')}{proviso}."


def _comparison_answer(comparison: Comparison) -> str:
    summary, value = comparison.summary(), comparison._value
    formula, truth = (figures(summary.loc[k, _LIMITS])[0] for k in (value, "life_table"))
    proviso = f", assuming {_REGISTERED}" * comparison.fits["life_table"]._record.assumes_complete
    return (
        f"the {wording.FORMULAS[value]} gives {formula} and the "
        f"{wording.reference_name(comparison)} {truth}, so the formula's error is "
        f"{_estimate(comparison, 'error', '+')}{proviso}."
    )


def _formulas_answer(overview: Overview) -> str:
    rows = overview.frame().dropna(subset="error")
    count = len(overview.keys.loc[rows.index].assign(formula="").drop_duplicates())
    if count == 1:
        what, errors = (
            "error",
            dict(zip(rows["formula"], spans(limits_of(rows, "error"), "+"), strict=True)),
        )
    else:
        sizes = rows["error"].abs().groupby(rows["formula"], sort=False).median()
        what, errors = f"median absolute error in {count:,} populations", sizes.map("{:.1f}".format)
    each = "; ".join(f"{error} {overview.unit} for {name}" for name, error in errors.items())
    some = f" in {overview.assume_complete:,} of them" * (overview.assume_complete < count)
    proviso = f" This assumes{some} {_REGISTERED}." * bool(overview.assume_complete)
    reference, scope = wording.reference_among(rows["reference"]), overview.scope()
    lead = f"{scope}: against" if scope else "Against"
    return f"{lead} the {reference}, the {what} is {each}.{proviso}"


def _overview_headline(overview: Overview) -> str:
    limits = limits_of(overview.frame(), overview.column)
    answered = int(np.isfinite(limits[0]).sum())
    if not answered:
        return f"None of the {len(overview.names):,} populations was answered: see status."
    if overview.formulas:
        return _formulas_answer(overview) + overview.doubts
    sign, places = sign_of(overview.column), wording.shared_decimals(limits)

    def extreme(row: Any, interval: str = "") -> str:
        median, lower, upper = figures(limits[:, row], sign, places)
        return f"{median} {overview.unit} ({overview.names[row]}; {interval}{lower} to {upper})"

    low = extreme(np.nanargmin(limits[0]), f"{credible(overview.level)} ")
    high = extreme(np.nanargmax(limits[0]))
    subject = (
        overview.quantity if overview.quantity.startswith("life") else f"the {overview.quantity}"
    )
    pooled = f" pooled over {overview.pool}" if overview.pool else ""
    scope = f" ({shared})" if (shared := overview.scope()) else ""
    some = f" for {overview.assume_complete:,} of them" * (overview.assume_complete < answered)
    proviso = f", assuming{some} {_REGISTERED}" * bool(overview.assume_complete)
    if answered == 1:
        return f"{capital(subject)} is {low}{proviso}.{overview.doubts}"
    answer = f"Across {answered:,} populations{scope}{pooled}, {subject} runs from {low} to {high}"
    return " ".join([f"{answer}{proviso}.", *effect_sentences(overview.effects)]) + overview.doubts
