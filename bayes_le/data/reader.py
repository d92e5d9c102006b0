"""`read`: the one way in."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.data.typed import pasted, totals
from bayes_le.data.validation import SCALARS, checked_scalar, checked_sex
from bayes_le.errors import InputError


def read(
    *sources: Any,
    by: str | Iterable[str] | None = None,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    sum_over: str | Iterable[str] | None = None,
    sex: str | None = None,
    births: float | None = None,
    infant_deaths: float | None = None,
    years: float | None = None,
    total_deaths: float | None = None,
    net_migration: float | str | None = None,
    under_five_mortality: float | None = None,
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

    A source is a path, `-` for standard input, an open file, a DataFrame, an xarray Dataset, or a
    `Population` or `Populations`. Several are joined on age and the naming columns. The result is
    `Populations` if `by` is given or any naming column varies. Every assumption is in `notes`;
    whatever is ambiguous raises `InputError`, with the option that settles it.

    Parameters
    ----------
    by, where, sum_over
        The columns that name a population; the values to keep, as in `{"year": "2010:2014"}`;
        and the columns to add up over.
    columns
        The column (or file) that holds each role, as in `{"deaths": "Count"}`.
    sex
        Selects that sex, or says whose the data are.
    births, infant_deaths, years, total_deaths, net_migration, under_five_mortality, species, \
unit, radix, survivors
        As in `Population`; they replace the file's own. `net_migration` may be `"closed"`.
    population, infants
        Totals in place of a source: those aged one and over, and those under one.
    mx, qx, dx, first_age, age_width
        A list by age in place of a source, and the ages that it is for.
    per
        `mx` or `qx` is per this many, as in 100000.
    decimal, encoding, sheet
        `"point"` or `"comma"`; a code page; the one sheet of a workbook to read.
    open_age
        Add all ages from this one into an open group.
    unknown_ages
        `"spread"` (the default) or `"drop"`.
    absent
        Whether a dash, or an age left out of a cohort's deaths, is `"zero"` or `"missing"`.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    # Deferred, so that a Population can be made without pandas and Arrow being loaded.
    from bayes_le.data.readers.assembly import Assembly
    from bayes_le.data.readers.loading import load
    from bayes_le.data.readers.options import Options, names
    from bayes_le.data.readers.ready import adjusted
    from bayes_le.data.readers.selection import select

    options = Options(
        by=names(by),
        sum_over=names(sum_over),
        where=where or {},
        columns=columns or {},
        facts=_facts(given),
        per=per,
        open_age=open_age,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        unknown_ages=unknown_ages,
        absent=absent,
    )
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    if typed := _typed(given, bool(sources), options.decimal):
        return adjusted(Population(**typed, **options.facts), options)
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
    notes: list[str] = []
    frames = [one.to_frame() if isinstance(one, Population) else one for one in sources]
    tables, span = select(load(frames, options, notes), options, notes)
    return Assembly(tables, span, options, notes).populations()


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


def _typed(given: dict[str, Any], has_sources: bool, decimal: str | None) -> dict[str, Any] | None:
    """The arguments of the population that was typed in place of a file, if one was."""
    forms = [name for name in ("population", "mx", "qx", "dx") if name in given]
    if len(forms) + has_sources != 1:
        raise InputError(
            "Give one of: files, totals (--population), or a list by age (--mx, --qx or --dx)."
        )
    lists = ("mx", "qx", "dx")
    for name, needs in (("infants", ("population",)), ("first_age", lists), ("age_width", lists)):
        if name in given and not set(forms) & set(needs):
            flags = " or ".join(f"--{need}" for need in needs)
            raise InputError(f"--{name.replace('_', '-')} goes with {flags}.")
    if has_sources:
        return None
    (form,) = forms
    if "per" in given and form not in ("mx", "qx"):
        raise InputError("--per goes with --mx or --qx.")
    if form == "population":
        return totals(given[form], given.get("infants"))
    shape = given.get("first_age"), given.get("age_width")
    return pasted(form, given[form], *shape, decimal, given.get("per"))
