"""What the page holds for each kind of result, with its plots as images inside it."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from matplotlib import style
from matplotlib.figure import Figure

from bayes_le.data.merging import gathered
from bayes_le.data.remarks import Remark
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.views import wording
from bayes_le.views.messages import abridged, without_folders
from bayes_le.views.overview import Overview, is_batch, is_comparison, is_fit, unbatched
from bayes_le.views.plots import draw, save
from bayes_le.views.plots.kinds import kinds_of
from bayes_le.views.plots.selection import Selection
from bayes_le.views.plots.trends import MOST_PANELS
from bayes_le.views.report import code, quality, tables, verdicts
from bayes_le.views.report.tables import ReportTable
from bayes_le.views.text import headline

if TYPE_CHECKING:
    from bayes_le.results.batch import Batch
    from bayes_le.results.comparison import Comparison
    from bayes_le.results.fit import Fit

_MOST_IN_FULL = 12
_MOST_FURTHER = 3
_WIDE = 6.0  # inches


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
    verdict: verdicts.Verdict
    level: str
    pictures: list[Picture]
    tables_heading: str
    tables: list[ReportTable]
    quality: list[ReportTable]
    assumptions: Sequence[str]
    priors: list[ReportTable]
    diagnostics: list[ReportTable]
    code: str
    versions: dict[str, str]
    remarks: Sequence[str] = ()


def page_of(result: Any, geojson: Any = None, key: str | None = None) -> Page:
    """The contents for this result; with `geojson`, a map among them."""
    if geojson is None and key is not None:
        raise InputError("A key names a property of a map, so give geojson, or --geojson FILE.")
    maps = [] if geojson is None else [picture(result, "map", geojson=geojson, key=key)]
    page = _page_of(result)
    return replace(page, pictures=[*maps, *page.pictures])


def _page_of(result: Any) -> Page:
    if (whole := unbatched(result)) is not result:
        return replace(_of_one(whole), code=code.code_for(result))
    if is_fit(result) or is_comparison(result):
        return _of_one(result)
    if is_batch(result):
        return _of_batch(result)
    if isinstance(result, list | tuple):
        return _of_list(result)
    raise InputError(
        f"A {type(result).__name__} has no report. Give what estimate, compare or load returns."
    )


def _of_one(result: Fit | Comparison) -> Page:
    if is_fit(result):
        fits, subject = [result], wording.capital(wording.quantity_of(result))
        named = [("e0", subject), *result._record.estimates.items()][: 1 + _MOST_FURTHER]
        cards = [_card(result, name, wording.capital(words)) for name, words in named]
    else:
        fits, reference = list(result.fits.values()), wording.reference_name(result)
        formula = wording.FORMULAS[result._value]
        subject = f"The {formula} against the {reference}"
        cards = [
            _card(result, "life_table", f"Life expectancy, by the {reference}"),
            _card(result, result._value, wording.capital(formula)),
            _card(result, "error", "The formula's error", "+"),
        ]
    name, life_tables = wording.name_of(result.population), tables.life_table(result)
    return Page(
        title=name or subject,
        subject=subject if name else "",
        cards=cards,
        answer=headline(result),
        verdict=verdicts.of_fit(result) if is_fit(result) else verdicts.of_comparison(result),
        level=wording.percent(result.level),
        pictures=[picture(result, kind) for kind in kinds_of(result)],
        tables_heading="Life table" if life_tables else "Estimates",
        tables=[*life_tables, tables.summary(result)],
        quality=[
            *(table for fit in fits for table in tables.sources(fit)),
            quality.findings(result.population, fits),
            quality.as_read(result.population),
        ],
        assumptions=list(map(without_folders, result.assumptions)),
        priors=[tables.priors(fit.priors) for fit in fits],
        diagnostics=[tables.diagnostics([(fit.model, fit) for fit in fits])],
        code=code.code_for(result),
        versions=fits[0]._record.versions,
    )


def _of_batch(batch: Batch) -> Page:
    overview = Overview(batch)
    is_answered = overview.frame()[overview.column].notna().any()
    borrowed = [tables.borrowing(batch)] if batch.pool and is_answered else []
    borrowed += [tables.effects(batch)] if overview.effects else []
    in_full = tables.life_tables(overview) if len(batch) <= _MOST_IN_FULL else []
    return Page(
        **_opening(batch, overview, batch.warnings),
        subject=f"By {', '.join(batch.by)}" + f", pooled over {batch.pool}" * bool(batch.pool),
        pictures=_pictures(batch, overview) if is_answered else [],
        tables=[
            tables.populations(overview),
            *tables.further_estimates(overview),
            *borrowed,
            *in_full,
        ],
        assumptions=abridged(batch.assumptions),
        priors=[tables.priors(settings) for settings in batch.priors[:_MOST_IN_FULL]],
        diagnostics=[tables.batch_diagnostics(overview)],
        code=code.code_for(batch),
        versions=batch._record.versions,
    )


def _pictures(batch: Batch, overview: Overview) -> list[Picture]:
    """Each kind that has room, and the first again for the leading further estimates."""
    places = len(Selection(overview).places)
    skipped = ["map", *["panels"] * (not 1 < places <= MOST_PANELS)]
    kinds = [kind for kind in kinds_of(batch) if kind not in skipped]
    frame, further = overview.frame(), list(overview.estimates)[1 : 1 + _MOST_FURTHER]
    return [
        *(picture(batch, kind) for kind in kinds),
        *(
            picture(batch, "trend" if Selection(overview, k).has_years else "ranked", estimate=k)
            for k in further
            if frame[k].notna().any()
        ),
    ]


def _of_list(comparisons: Sequence[Comparison]) -> Page:
    overview = Overview(comparisons)
    named = list(zip(overview.names, comparisons, strict=True))
    fits = [(f"{name}: {fit.model}", fit) for name, one in named for fit in one.fits.values()]
    full = named if len(named) <= _MOST_IN_FULL else []
    settings = {repr(fit.priors): fit.priors for _, fit in fits}
    return Page(
        **_opening(comparisons, overview, gathered(named, "warnings")),
        subject=", ".join(name for name, _ in full),
        pictures=[
            picture(comparisons, "comparison"),
            *(
                picture(one, kind)
                for _, one in full
                for kind in kinds_of(one)
                if kind in ("waterfall", "pyramid")
            ),
        ],
        tables=[
            tables.populations(overview),
            *(
                table._replace(title=f"{name}: life table", is_folded=True)
                for name, one in full
                for table in tables.life_table(one)
            ),
        ],
        assumptions=abridged(gathered(named, "assumptions")),
        priors=[tables.priors(one) for one in list(settings.values())[:_MOST_IN_FULL]],
        diagnostics=[tables.diagnostics(fits)],
        code=code.code_for_list(comparisons),
        versions=fits[0][1]._record.versions,
    )


def _opening(result: Any, overview: Overview, warnings: Sequence[Remark]) -> dict[str, Any]:
    """What a batch and a list share."""
    count, scope = len(overview.names) // (len(overview.formulas) or 1), overview.scope()
    formula = wording.FORMULAS[wording.value_column(overview.frame())]
    what = (
        f"The {formula}{'s' * (len(overview.formulas) > 1)}"
        if overview.is_compared
        else wording.capital(overview.quantity)
    )
    return {
        "title": f"{what} in {count:,} population{'s' * (count != 1)}" + f": {scope}" * bool(scope),
        "cards": [],
        "answer": headline(result),
        "verdict": verdicts.of_many(overview, warnings),
        "level": wording.percent(overview.level),
        "tables_heading": "Every population",
        "quality": [quality.findings_of_many(overview)],
        "remarks": verdicts.signs_against_the_formula(warnings),
    }


def _card(result: Fit | Comparison, name: str, label: str, sign: str = "") -> Card:
    limits = result.summary().loc[name, ["median", "lower", "upper"]]
    median, lower, upper = wording.figures(limits, sign)
    within = f"{wording.credible(result.level)} {lower} to {upper}"
    exact = limits["lower"] == limits["upper"]
    unit = result.population.unit if is_comparison(result) or wording.is_a_time(name) else ""
    return Card(label, median, unit, "Inputs taken as exact" if exact else within)


class Picture(NamedTuple):
    """An image for a desk and one for a phone, and its words for those who cannot see it."""

    source: str
    narrow_source: str
    words: str
    is_wide: bool


def picture(result: Any, kind: str, **options: Any) -> Picture:
    """One plot, looking the same whatever style the user has set."""
    # The caption holds whatever a plot warns of, and the browser has fonts of its own.
    with (
        style.context("default"),
        warnings.catch_warnings(action="ignore", category=BayesLEWarning),
    ):
        wide, narrow = (draw(result, kind, is_narrow, **options) for is_narrow in (False, True))
        words = str(wide.get_label())
        return Picture(_address(wide), _address(narrow), words, wide.get_figwidth() > _WIDE)


def _address(figure: Figure) -> str:
    save(figure, svg := io.BytesIO(), "svg")
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
