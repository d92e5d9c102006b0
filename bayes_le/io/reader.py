"""`read`: the one way in."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.data.validation import SCALARS, checked_scalar, checked_sex
from bayes_le.errors import InputError


def read(
    *sources: Any,
    by: str | Iterable[str] | None = None,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    relabel: Mapping[str, str] | None = None,
    sum_over: str | Iterable[str] | None = None,
    cause: str | None = None,
    sex: str | None = None,
    births: float | None = None,
    infant_deaths: float | None = None,
    years: float | None = None,
    total_deaths: float | None = None,
    net_migration: float | str | None = None,
    under_five_mortality: float | None = None,
    under_five_mortality_se: float | None = None,
    adult_mortality: float | None = None,
    adult_mortality_se: float | None = None,
    under_five_mortality_date: float | str | None = None,
    adult_mortality_date: float | str | None = None,
    species: str | None = None,
    unit: str | None = None,
    radix: float | None = None,
    survivors: float | None = None,
    population: float | None = None,
    infants: float | None = None,
    mx: str | Iterable[float] | None = None,
    qx: str | Iterable[float] | None = None,
    dx: str | Iterable[float] | None = None,
    first_age: float | None = None,
    age_width: float | None = None,
    per: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    open_age: float | None = None,
    unknown_ages: str | None = None,
    absent: str | None = None,
) -> Population | Populations:
    """Read one population, or many, from files as they were downloaded or saved.

    Every assumption is in the result's `notes`, and every doubt in its `warnings`.

    Args:
        *sources: Paths, `-` for standard input, open files, DataFrames or xarray Datasets;
            several are joined on age and the naming columns. Or populations already made.
        by: The columns that name a population. They are found if not given.
        where: The values to keep, as in `{"region": ["North", "South"], "year": "2010:2014"}`.
            A span of years becomes one period, unless `by` names the year. A value may be a
            comparison, as in `"!=North"` or `">=2014"`.
        columns: The column, or the file, that holds a role, as in `{"deaths": "Count"}`.
        relabel: What a label or a heading means, as in `{"Babies": "0", "sex:1": "male"}`.
        sum_over: The columns to add the counts over, such as region or cause.
        cause: The column of causes of death. They are added up, and each one's deaths are kept.
        sex: `female`, `male` or `total`: selects that sex, or says whose the data are.
        births: Births over the whole period. This and the next fourteen replace the file's own.
        infant_deaths: Deaths before age one, over the whole period.
        years: The period's length.
        total_deaths: Deaths at all ages, over the whole period.
        net_migration: Arrivals less departures over the period, or `"closed"`.
        under_five_mortality: The probability of dying before five (5q0).
        under_five_mortality_se: Its standard error.
        adult_mortality: The probability of dying between 15 and 60 (45q15).
        adult_mortality_se: Its standard error.
        under_five_mortality_date: When that held: a decimal year, or a text such as `"2003"`,
            `"2003-07-01"` or `"2000-2004"`, which stands for its middle.
        adult_mortality_date: When that held, likewise.
        species: `human` or `other`. It is inferred from the ages if not given.
        unit: The unit of age and time, such as `days`.
        radix: How many a followed cohort began with.
        survivors: How many of a followed cohort outlived the last age.
        population: In place of a source, the number aged one and over.
        infants: With `population`, the number under one.
        mx: In place of a source, death rates by age: numbers, or a pasted text.
        qx: In place of a source, probabilities of dying by age.
        dx: In place of a source, a cohort's deaths by age.
        first_age: The age at which such a list begins; else 0.
        age_width: The width of its age groups; else 1.
        per: `mx` or `qx`, in a file or a list, is per this many, as in 100000.
        decimal: `point` or `comma`, where `1,234` could be either.
        encoding: The text's code page, such as `cp1250`.
        sheet: The one sheet of a workbook to read; else all that have ages.
        open_age: Add all ages from this one into one open group.
        unknown_ages: `spread` counts of unknown age in proportion (the default), or `drop` them.
        absent: Whether a dash, or an age left out of a cohort's deaths, is `zero` or `missing`.

    Returns:
        `Populations` if `by` is given or a naming column varies; otherwise a `Population`.

    Raises:
        InputError: The input is wrong or ambiguous. The message names the option that settles it.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    # Deferred, so that a Population can be made without pandas and Arrow being loaded.
    from bayes_le.io.options import FOR_FILES, ReadOptions, names
    from bayes_le.io.pasted import pasted_population
    from bayes_le.io.populations.checking import check_scale
    from bayes_le.io.populations.selection import adjusted
    from bayes_le.io.stages import from_tables

    options = ReadOptions(
        by=names(by),
        sum_over=names(sum_over),
        where=where or {},
        columns=columns or {},
        relabel=relabel or {},
        facts=_facts(given),
        **{name: given[name] for name in ("cause", "open_age", *FOR_FILES) if name in given},
    )
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    if typed := pasted_population(given, bool(sources), options.decimal):
        made = Population(**typed, **options.facts)
        check_scale(made)
        accounted: dict[str, Any] = dict.fromkeys(FOR_FILES)
        return adjusted(made, replace(options, **accounted))
    sources = tuple(
        Population.from_xarray(one)
        if "age_end" in getattr(one, "coords", ()) and "notes" in one.attrs
        else one
        for one in sources
    )
    if all(isinstance(source, Population) for source in sources):
        return adjusted(sources[0] if len(sources) == 1 else Populations(sources), options)
    if len(sources) == 1 and isinstance(sources[0], Populations):
        return adjusted(sources[0], options)
    return from_tables(
        [one.to_frame() if isinstance(one, Population) else one for one in sources], options
    )


def _facts(given: dict[str, Any]) -> dict[str, Any]:
    if str(given.get("net_migration")).lower() == "closed":
        given["net_migration"] = 0
    facts: dict[str, Any] = {
        name: checked_scalar(name, given[name]) for name in SCALARS if name in given
    }
    if "sex" in given:
        facts["sex"] = checked_sex(given["sex"])
    if given.get("species", "human") not in ("human", "other"):
        raise InputError(f"The species is {given['species']!r}; it must be human or other.")
    return facts | {name: given[name] for name in ("species", "unit") if name in given}
