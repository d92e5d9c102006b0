"""Results in words, for a terminal and for a notebook."""

import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayes_le.results import wording
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison
from bayes_le.results.fit import Fit
from bayes_le.results.many import Many, limits_of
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
    if not isinstance(result, Fit | Comparison):
        return _many_headline(Many(result))
    answer = _fit_answer(result) if isinstance(result, Fit) else _comparison_answer(result)
    name = wording.name_of(result.population)
    doubt = "" if result.status == "ok" else " Do not rely on this result: see the warnings."
    return (f"{name}: {answer}" if name else capital(answer)) + doubt


def table(result: Any) -> pd.DataFrame:
    """The summary as text, each figure with the decimals that its interval needs."""
    if isinstance(result, Batch):
        return estimates(result.summary().reset_index(), result.by)
    rows = [
        [name, *figures(limits, sign_of(name))]
        for name, *limits in result.summary()[_LIMITS].itertuples()
    ]
    return pd.DataFrame(rows, columns=["quantity", *_LIMITS])


def estimates(frame: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The naming columns, each main estimate with its interval in one cell, and the status."""
    shown = frame[list(by)].copy()
    for name in ("e0", "rao_carey", "life_table", "error"):
        if f"{name}_lower" in frame:
            shown[name] = [span(row, sign_of(name)) for row in limits_of(frame, name).T]
    return shown.assign(**standing(frame), status=frame["status"])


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
    if isinstance(result, Batch):
        return [f"Intervals are {credible(result.level)}s. The seed is {result.seed}."]
    fits = result.fits.values() if isinstance(result, Comparison) else [result]
    return [f"Model {fit.model}, seed {fit.seed}. {fit.diagnostics}" for fit in fits]


def paragraph(text: str, indent: str = "") -> str:
    """Text wrapped for a terminal, with later lines indented."""
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def as_text(result: Any) -> str:
    """What `print` shows."""
    rows = table(result).to_string(index=False, max_rows=_MOST_ROWS, max_colwidth=40)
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
        f"{table(result).to_html(index=False, max_rows=_MOST_ROWS, border=0)}{doubts}"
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
    return f"{wording.quantity_of(fit)} is {_estimate(fit, 'e0')}."


def _comparison_answer(comparison: Comparison) -> str:
    summary = comparison.summary()
    formula, truth = (figures(summary.loc[k, _LIMITS])[0] for k in ("rao_carey", "life_table"))
    return (
        f"the {wording.FORMULA} gives {formula} and the {wording.reference_name(comparison)} "
        f"{truth}, so the formula's error is {_estimate(comparison, 'error', '+')}."
    )


def _many_headline(many: Many) -> str:
    limits = limits_of(many.frame(), many.column)
    answered = int(np.isfinite(limits[0]).sum())
    if not answered:
        return f"None of the {len(many.names):,} populations was answered: see status."
    low, high = (
        f"{figures(limits[:, row], sign_of(many.column))[0]} {many.unit} ({many.names[row]})"
        for row in (np.nanargmin(limits[0]), np.nanargmax(limits[0]))
    )
    subject = many.quantity if many.quantity.startswith("life") else f"the {many.quantity}"
    pooled = f" pooled over {many.pool}" if many.pool else ""
    answer = f"Across {answered:,} populations{pooled}, {subject} runs from {low} to {high}."
    return (f"{capital(subject)} is {low}." if answered == 1 else answer) + many.doubts
