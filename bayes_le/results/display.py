"""Results in words, for a terminal and for a notebook."""

import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any

import pandas as pd

from bayes_le.results import wording
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit
from bayes_le.results.wording import capital, credible, figures, span

_MOST_SENTENCES = 20
_MOST_ROWS = 20
_WIDTH = 88
_LIMITS = ["median", "lower", "upper"]
_DIFFERENCES = ("error", *wording.CAUSES)


def abridged(sentences: Sequence[str]) -> list[str]:
    """As many as a person will read: a large batch has thousands."""
    if len(sentences) <= _MOST_SENTENCES:
        return list(sentences)
    more = len(sentences) - _MOST_SENTENCES
    return [*sentences[:_MOST_SENTENCES], f"And {more:,} more, which a saved result holds in full."]


def headline(result: Any) -> str:
    """The answer in a sentence or two, with a word of warning if its status is not ok."""
    if isinstance(result, Batch):
        return _batch_headline(result)
    answer = _fit_answer(result) if isinstance(result, Fit) else _comparison_answer(result)
    name = wording.name_of(result.population)
    doubt = "" if result.status == "ok" else " Do not rely on this result: see the warnings."
    return (f"{name}: {answer}" if name else capital(answer)) + doubt


def table(result: Any) -> pd.DataFrame:
    """The summary as text, each figure with the decimals that its interval needs."""
    if isinstance(result, Batch):
        return estimates(result.summary().reset_index(), result.by)
    rows = [
        [name, *figures(median, lower, upper, _sign(name))]
        for name, median, lower, upper in result.summary()[_LIMITS].itertuples()
    ]
    return pd.DataFrame(rows, columns=["quantity", *_LIMITS])


def estimates(frame: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The naming columns, each main estimate with its interval in one cell, and the status."""
    shown = frame[list(by)].copy()
    for name in ("e0", "rao_carey", "life_table", "error"):
        if f"{name}_lower" in frame:
            limits = frame[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float)
            shown[name] = [span(m, low, high, _sign(name)) for m, low, high in limits]
    return shown.assign(status=frame["status"])


def provenance(result: Any) -> list[str]:
    """How it was computed, and the seed that repeats it."""
    if isinstance(result, Batch):
        return [f"The seed is {result.seed}."]
    fits = result.fits.values() if isinstance(result, Comparison) else [result]
    return [f"Model {fit.model}, seed {fit.seed}. {fit.diagnostics}" for fit in fits]


def as_text(result: Any) -> str:
    """What `print` shows."""

    def wrapped(text: str, lead: str = "") -> str:
        return textwrap.fill(text, _WIDTH, initial_indent=lead, subsequent_indent="  ")

    rows = table(result).to_string(index=False, max_rows=_MOST_ROWS, max_colwidth=40)
    doubts = [wrapped(sentence, "Warning: ") for sentence in abridged(result.warnings)]
    notes = [wrapped(sentence) for sentence in provenance(result)]
    if result.assumptions:
        notes.append("What was assumed is in .assumptions.")
    return "\n".join([textwrap.fill(headline(result), _WIDTH), "", rows, "", *doubts, *notes])


def as_html(result: Any) -> str:
    """What a notebook shows. It takes the notebook's own colours."""

    def items(sentences: Sequence[str]) -> str:
        return f"<ul>{''.join(f'<li>{escape(one)}</li>' for one in abridged(sentences))}</ul>"

    doubts = f"<p><strong>Warnings</strong></p>{items(result.warnings)}" if result.warnings else ""
    return (
        f"<div><p><strong>{escape(headline(result))}</strong></p>"
        f"{table(result).to_html(index=False, max_rows=_MOST_ROWS, border=0)}{doubts}"
        "<details><summary>Assumptions and checks</summary>"
        f"{items(result.assumptions)}{items(provenance(result))}</details></div>"
    )


def _sign(name: str) -> str:
    return "+" if name in _DIFFERENCES else ""


def _estimate(result: Fit | Comparison, name: str, sign: str = "") -> str:
    median, lower, upper = result.summary().loc[name, _LIMITS]
    middle, low, high = figures(median, lower, upper, sign)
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
    return f"{wording.quantity_of(fit)} is {_estimate(fit, 'e0')}."


def _comparison_answer(comparison: Comparison) -> str:
    summary = comparison.summary()
    formula, truth = (figures(*summary.loc[k, _LIMITS])[0] for k in ("rao_carey", "life_table"))
    return (
        f"the {wording.FORMULA} gives {formula} and the {wording.reference_name(comparison)} "
        f"{truth}, so the formula's error is {_estimate(comparison, 'error', '+')}."
    )


def _batch_headline(batch: Batch) -> str:
    quantity, unit = wording.batch_quantity(batch)
    name = "e0" if batch.kind == "estimate" else "error"
    rows = batch.to_frame()
    answered = rows[rows[name].notna()]
    if answered.empty:
        return f"None of the {len(batch):,} populations was answered: see status."
    ends = answered.loc[[answered[name].idxmin(), answered[name].idxmax()]]
    limits = ends[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float)
    low, high = (
        f"{figures(median, lower, upper, _sign(name))[0]} {unit} ({place})"
        for (median, lower, upper), place in zip(
            limits, wording.row_names(ends, batch.by), strict=True
        )
    )
    subject = quantity if quantity.startswith("life") else f"the {quantity}"
    pooled = f" pooled over {batch.pool}" if batch.pool else ""
    answer = f"Across {len(answered):,} populations{pooled}, {subject} runs from {low} to {high}."
    if len(answered) == 1:
        answer = f"{capital(subject)} is {low}."
    doubt = "" if batch.status == "ok" else f" {capital(batch.status)}: see status."
    return f"{answer} Intervals are {credible(batch.level)}s.{doubt}"
