"""The files and reading options that every command shares, defined once."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayes_le.cli.groups import option
from bayes_le.errors import InputError

if TYPE_CHECKING:
    from bayes_le.data import Population, Populations

_SELECT = "Choosing rows and columns"
_FACTS = "Facts that the file does not hold"
_TYPED = "Figures in place of a file"
_FORMAT = "Files that are not read as they are"
_NUMBER = r"\s*([\d_.]+(?:[eE][-+]?\d+)?)\s*"


@dataclass(frozen=True)
class Reading:
    """What the user said about the input. Each field is one argument or option."""

    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE",
            help="Tables by age: CSV, TSV, xlsx, xls, ods, Parquet, gzip, or - for standard input. "
            "HMD, UN WPP, Eurostat and CDC WONDER files are recognised. Several are joined.",
            show_default=False,
        ),
    ] = None
    by: Annotated[
        list[str] | None,
        option(
            _SELECT,
            "COL,COL",
            "Columns that tell populations apart, as in region,sex. Found if not given.",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        option(
            _SELECT,
            "COL=VALUE",
            "Keep these rows, as in region=North,South, 'region!=North' or 'year>=2014'; repeat "
            "for more. Year=2010:2014 is a span of years, added into one period unless --by names "
            "the year.",
        ),
    ] = None
    column: Annotated[
        list[str] | None,
        option(
            _SELECT,
            "ROLE=NAME",
            "Say what a column, or a whole file, holds, as in deaths=Count; repeat for more. The "
            "roles: age, sex, year, deaths, annual_deaths, population, population_start, "
            "population_end, exposure, mx, qx, lx, dx, ax, births, infant_deaths, years, "
            "prevalence, prevalence_n.",
        ),
    ] = None
    relabel: Annotated[
        list[str] | None,
        option(
            _SELECT,
            "OLD=NEW",
            "Say what a label or a heading means, as in Babies=0, 999=unknown or sex:1=male; "
            "repeat for more. With nothing after the =, those rows are skipped.",
        ),
    ] = None
    sum_over: Annotated[
        list[str] | None,
        option(_SELECT, "COL,COL", "Add the counts over these columns, such as region or cause."),
    ] = None
    cause: Annotated[
        str | None,
        option(_SELECT, "COL", "The column of causes of death, to estimate life without each."),
    ] = None
    sex: Annotated[
        str | None,
        option(_SELECT, "SEX", "female, male or total: selects it, or says whose the data are."),
    ] = None
    births: Annotated[
        str | None,
        option(_FACTS, "N", "Births over the whole period, or a range such as 90e6:100e6."),
    ] = None
    infant_deaths: Annotated[
        float | None, option(_FACTS, "N", "Deaths before age one, over the whole period.")
    ] = None
    years: Annotated[
        float | None, option(_FACTS, "N", "The period's length in years, not its date; else 1.")
    ] = None
    total_deaths: Annotated[
        float | None, option(_FACTS, "N", "Deaths at all ages, over the whole period.")
    ] = None
    net_migration: Annotated[
        str | None, option(_FACTS, "N", "Arrivals less departures over the period, or 'closed'.")
    ] = None
    under_five_mortality: Annotated[
        float | None, option(_FACTS, "P", "The probability of dying before five, as in 0.045.")
    ] = None
    under_five_mortality_se: Annotated[
        float | None, option(_FACTS, "P", "Its standard error, as in 0.003.")
    ] = None
    adult_mortality: Annotated[
        float | None, option(_FACTS, "P", "The probability of dying between 15 and 60 (45q15).")
    ] = None
    adult_mortality_se: Annotated[
        float | None, option(_FACTS, "P", "Its standard error, as in 0.02.")
    ] = None
    under_five_mortality_date: Annotated[
        str | None, option(_FACTS, "DATE", "When 5q0 held, as in 2003.5 or 2000-2004.")
    ] = None
    adult_mortality_date: Annotated[
        str | None, option(_FACTS, "DATE", "When 45q15 held, likewise.")
    ] = None
    species: Annotated[
        str | None, option(_FACTS, "KIND", "human or other. Inferred from the ages if not given.")
    ] = None
    unit: Annotated[
        str | None, option(_FACTS, "NAME", "The unit of age and time, such as days; else years.")
    ] = None
    radix: Annotated[
        float | None, option(_FACTS, "N", "How many a followed cohort began with.")
    ] = None
    survivors: Annotated[
        float | None, option(_FACTS, "N", "How many of a followed cohort outlived the last age.")
    ] = None
    population: Annotated[
        float | None, option(_TYPED, "N", "For totals alone: the population aged one and over.")
    ] = None
    infants: Annotated[
        float | None, option(_TYPED, "N", "With --population: the population under one.")
    ] = None
    mx: Annotated[
        str | None, option(_TYPED, "LIST", "Death rates by age, as in '0.005, 0.0004, ...'.")
    ] = None
    qx: Annotated[
        str | None, option(_TYPED, "LIST", "Probabilities of dying by age, listed in the same way.")
    ] = None
    dx: Annotated[
        str | None,
        option(_TYPED, "LIST", "A cohort's deaths by age, listed in the same way; see --radix."),
    ] = None
    first_age: Annotated[
        float | None, option(_TYPED, "AGE", "The age at which the list begins; else 0.")
    ] = None
    age_width: Annotated[
        float | None, option(_TYPED, "N", "The width of the list's age groups; else 1.")
    ] = None
    per: Annotated[
        float | None,
        option(_FORMAT, "N", "mx or qx, in a file or a list, is per this many, as in 100000."),
    ] = None
    decimal: Annotated[
        str | None,
        option(_FORMAT, "MARK", "The decimal mark, point or comma, where 1,234 could be either."),
    ] = None
    encoding: Annotated[
        str | None, option(_FORMAT, "NAME", "The text's code page, such as cp1250.")
    ] = None
    sheet: Annotated[
        str | None, option(_FORMAT, "NAME", "The workbook's sheet; else all that have ages.")
    ] = None
    open_age: Annotated[
        float | None, option(_FORMAT, "AGE", "Add all ages from this one into one open group.")
    ] = None
    unknown_ages: Annotated[
        str | None,
        option(
            _FORMAT,
            "HOW",
            "Counts of unknown age: spread them over the ages (the default), or drop them.",
        ),
    ] = None
    absent: Annotated[
        str | None,
        option(
            _FORMAT,
            "WHAT",
            "What a dash, or an age left out of a cohort's deaths, means: zero or missing.",
        ),
    ] = None

    @property
    def paths(self) -> list[Path]:
        """The inputs, which no output may overwrite; `-` is standard input."""
        return [Path(name) for name in self.files or []]

    @property
    def births_range(self) -> tuple[float, float] | None:
        """The two ends of `--births`, if it is a range."""
        match = re.fullmatch(rf"{_NUMBER}(?::|-|–|to){_NUMBER}", self.births or "")
        if match is None:
            return None
        lower, upper = (_number("--births", end) for end in match.groups())
        if not 0 < lower < upper < float("inf"):
            raise InputError(f"--births is {self.births}; a range needs 0 < lower < upper.")
        return lower, upper

    def read(self) -> "Population | Populations":
        """The population, or populations, that the files and options describe."""
        from bayes_le.io import read

        options = {field.name: getattr(self, field.name) for field in fields(self)}
        files = options.pop("files") or []
        if self.births is not None:
            options["births"] = None if self.births_range else _number("--births", self.births)
        options["by"], options["sum_over"] = ",".join(self.by or []), ",".join(self.sum_over or [])
        options["where"] = conditions(self.where)
        options["relabel"] = dict(_pairs("--relabel", "OLD=NEW", self.relabel))
        options["columns"] = dict(_pairs("--column", "ROLE=NAME", options.pop("column")))
        return read(*files, **options)


def conditions(texts: list[str] | None) -> dict[str, list[str]]:
    """What `--where` asks of each column."""
    found: dict[str, list[str]] = {}
    for text in texts or []:
        match = re.fullmatch(r"\s*([^=<>]*?[^=<>!\s])\s*(?:==?|(!=|<>|[<>]=?))(.*)", text)
        if not match:
            raise InputError(f"--where is {text!r}; it must have the form COL=VALUE.")
        sign = (match[2] or "").replace("<>", "!=")
        found.setdefault(match[1], []).append(sign + match[3].strip())
    return found


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"{flag} is {text!r}; it must be a number such as 4000000 or 4e6, with no "
            "separators, or a range such as 90e6:100e6."
        ) from None


def _pairs(flag: str, form: str, texts: list[str] | None) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or []:
        # An age such as `>=85` has the sign too.
        name, *value = re.split("(?<![<>])=" if flag == "--relabel" else "=", text, maxsplit=1)
        if not (value and name.strip()):
            raise InputError(f"{flag} is {text!r}; it must have the form {form}.")
        pairs.append((name.strip(), value[0].strip()))
    return pairs
