"""What the page holds for each kind of result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bayes_le.errors import InputError
from bayes_le.results import wording
from bayes_le.results.batch import Batch
from bayes_le.results.comparison import Comparison
from bayes_le.results.display import abridged, headline
from bayes_le.results.fit import Fit
from bayes_le.results.many import Many
from bayes_le.results.plots.kinds import kinds_of
from bayes_le.results.report import quality, repeating, tables, trust
from bayes_le.results.report.pictures import Picture, picture
from bayes_le.results.report.tables import Table

_MOST_IN_FULL = 12


class Card(NamedTuple):
    """One figure in large type."""

    label: str
    figure: str
    unit: str
    interval: str


@dataclass(frozen=True)
class Page:
    """The report's contents, in order. All are plain text, which the template escapes."""

    title: str
    subject: str
    cards: list[Card]
    answer: str
    verdict: trust.Verdict
    level: str
    pictures: list[Picture]
    tables_heading: str
    tables: list[Table]
    quality: list[Table]
    assumptions: Sequence[str]
    priors: list[Table]
    diagnostics: list[Table]
    code: str
    versions: dict[str, str]
    remarks: Sequence[str] = ()


def page_of(result: Any) -> Page:
    """The contents for this result."""
    if isinstance(result, Fit | Comparison):
        return _of_one(result)
    if isinstance(result, Batch):
        return _of_batch(result)
    if isinstance(result, list | tuple):
        return _of_list(result)
    raise InputError(
        f"A {type(result).__name__} has no report. Give what estimate, compare or load returns."
    )


def _of_one(result: Fit | Comparison) -> Page:
    if isinstance(result, Fit):
        fits, subject = [result], wording.capital(wording.quantity_of(result))
        cards = [_card(result, "e0", subject)]
    else:
        fits, reference = list(result.fits.values()), wording.reference_name(result)
        subject = f"The {wording.FORMULA} against the {reference}"
        cards = [
            _card(result, "life_table", f"Life expectancy, by the {reference}"),
            _card(result, "rao_carey", wording.FORMULA),
            _card(result, "error", "The formula's error", "+"),
        ]
    name, life_tables = wording.name_of(result.population), tables.life_table(result)
    return Page(
        title=name or subject,
        subject=subject if name else "",
        cards=cards,
        answer=headline(result),
        verdict=trust.of_fit(result) if isinstance(result, Fit) else trust.of_comparison(result),
        level=wording.percent(result.level),
        pictures=[picture(result, kind) for kind in kinds_of(result)],
        tables_heading="Life table" if life_tables else "Estimates",
        tables=[*life_tables, tables.summary(result)],
        quality=[quality.findings(result.population, fits), quality.as_read(result.population)],
        assumptions=result.assumptions,
        priors=[tables.priors(fit.priors) for fit in fits],
        diagnostics=[tables.diagnostics([(fit.model, fit) for fit in fits])],
        code=repeating.code_for(result),
        versions=fits[0]._record.versions,
    )


def _of_batch(batch: Batch) -> Page:
    many = Many(batch)
    is_answered = many.frame()[many.column].notna().any()
    borrowed = [tables.borrowing(batch)] if batch.pool and is_answered else []
    return Page(
        **_opening(batch, many, batch.warnings),
        subject=f"By {', '.join(batch.by)}" + f", pooled over {batch.pool}" * bool(batch.pool),
        pictures=[picture(batch, kind) for kind in kinds_of(batch)] if is_answered else [],
        tables=[tables.populations(many), *borrowed],
        assumptions=abridged(batch.assumptions),
        priors=[tables.priors(settings) for settings in batch.priors[:_MOST_IN_FULL]],
        diagnostics=[tables.batch_diagnostics(many)],
        code=repeating.code_for(batch),
        versions=batch._record.versions,
    )


def _of_list(comparisons: Sequence[Comparison]) -> Page:
    many = Many(comparisons)
    named = list(zip(many.names, comparisons, strict=True))
    fits = [(f"{name}: {fit.model}", fit) for name, one in named for fit in one.fits.values()]
    full = named if len(named) <= _MOST_IN_FULL else []
    settings = {repr(fit.priors): fit.priors for _, fit in fits}
    return Page(
        **_opening(comparisons, many, wording.gathered(named, "warnings")),
        subject=", ".join(name for name, _ in full),
        pictures=[
            picture(comparisons, "comparison"),
            *(picture(one, kind) for _, one in full for kind in ("waterfall", "pyramid")),
        ],
        tables=[
            tables.populations(many),
            *(
                table._replace(title=f"{name}: life table", is_folded=True)
                for name, one in full
                for table in tables.life_table(one)
            ),
        ],
        assumptions=abridged(wording.gathered(named, "assumptions")),
        priors=[tables.priors(one) for one in list(settings.values())[:_MOST_IN_FULL]],
        diagnostics=[tables.diagnostics(fits)],
        code=repeating.code_for_list(comparisons),
        versions=fits[0][1]._record.versions,
    )


def _opening(result: Any, many: Many, warnings: Sequence[str]) -> dict[str, Any]:
    """What a batch and a list share."""
    count = len(many.names)
    what = f"The {wording.FORMULA}" if many.is_compared else wording.capital(many.quantity)
    return {
        "title": f"{what} in {count:,} population{'s' * (count != 1)}",
        "cards": [],
        "answer": headline(result),
        "verdict": trust.of_many(many, warnings),
        "level": wording.percent(many.level),
        "tables_heading": "Every population",
        "quality": [quality.findings_of_many(many)],
        "remarks": trust.signs_against_the_formula(many, warnings),
    }


def _card(result: Fit | Comparison, name: str, label: str, sign: str = "") -> Card:
    limits = result.summary().loc[name, ["median", "lower", "upper"]]
    median, lower, upper = wording.figures(limits, sign)
    within = f"{wording.credible(result.level)} {lower} to {upper}"
    exact = limits["lower"] == limits["upper"]
    return Card(label, median, result.population.unit, "Inputs taken as exact" if exact else within)
