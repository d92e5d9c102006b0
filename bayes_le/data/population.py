"""One validated population."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_le.data.age_groups import Groups, age_groups
from bayes_le.data.conventions import infer_species, settle_last_group, settle_length, species_note
from bayes_le.data.follow_up import follow_up
from bayes_le.data.migration import upgraded
from bayes_le.data.period import Period, parse_period
from bayes_le.data.radix import scaled_to_radix
from bayes_le.data.regrouping import collapse_columns
from bayes_le.data.remarks import SEVERITIES, Note, Remark, by_severity
from bayes_le.data.validation import (
    ARRAYS,
    BY_AGE,
    ESTIMATE_OF,
    FOLLOW_UP,
    HEALTH,
    SCALARS,
    Array,
    checked_array,
    checked_scalar,
    checked_sex,
    validate,
)
from bayes_le.data.vocabulary import column_id
from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_INFANT_NOTE = Note("infant_deaths", "Infant deaths were taken to be the deaths at age 0.")
# Each kind of remark that is out of date once this argument is given.
_SETTLED_BY = {
    "species": "species",
    "infant_deaths": "infant_deaths",
    "period_length": "years",
    "length_from_label": "years",
    "own_ex": "deaths",
    "rescaled": "radix",
}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Population:
    """What is known of one population over one period. It is checked once and never changes.

    `age` is labels (`0`, `1-4`, `85+`), lower bounds or an `AgeGrid`. `deaths`, `births`,
    `infant_deaths`, `total_deaths` and `net_migration` are totals over the `years` of the period,
    which are by default those that its `dates` span, or else 1.
    NaN in `deaths` is a missing or suppressed cell, and that row of `deaths_bounds` holds its known
    limits, if any. `survivors` are those of a followed cohort of `radix` who outlive the last age.
    A table on another scale, such as `lx` from 1, is rescaled to that `radix`.
    Such a cohort may have `censored`, the number last seen alive in each group; `entered`, the
    number first seen in it; or `at_risk`, the number under observation as it begins.
    `under_five_mortality` (5q0) and `adult_mortality` (45q15) are probabilities from a survey, and
    each `_se` is its standard error on the same scale, and each `_date` the decimal year at which
    it held. `dates` is the period of the counts, as in `"2010-2014"`; by default, that of a label
    called year. `since_capture` says that a cohort's times are counted from capture, not birth.
    `prevalence` is the share in ill health, among the `prevalence_n` people that a survey asked; a
    survey's wider age group repeats its figures. `cause_deaths` has a column for each of `causes`.
    `notes` lists each assumption made for the user, and `warnings` each reason to doubt that a file
    was read rightly. `conflicts` are signs that the deaths are not all of the population's, such as
    part of a year; a fit to such data is never `ok`. Whatever was not given is None.
    """

    ages: AgeGrid
    deaths: Array | None
    population: Array | None
    population_start: Array | None
    population_end: Array | None
    exposure: Array | None
    mx: Array | None
    qx: Array | None
    lx: Array | None
    dx: Array | None
    ax: Array | None
    deaths_bounds: Array | None
    prevalence: Array | None
    prevalence_n: Array | None
    cause_deaths: Array | None
    causes: tuple[str, ...]
    censored: Array | None
    entered: Array | None
    at_risk: Array | None
    births: float | None
    infant_deaths: float | None
    years: float
    survivors: float | None
    radix: float | None
    total_deaths: float | None
    net_migration: float | None
    under_five_mortality: float | None
    under_five_mortality_se: float | None
    adult_mortality: float | None
    adult_mortality_se: float | None
    under_five_mortality_date: float | None
    adult_mortality_date: float | None
    dates: Period | None
    since_capture: bool
    sex: str
    species: str
    unit: str
    labels: dict[str, str]
    notes: tuple[Remark, ...]
    warnings: tuple[Remark, ...]
    conflicts: tuple[Remark, ...]

    def __init__(
        self,
        *,
        age: Iterable[Any] | AgeGrid,
        deaths: ArrayLike | None = None,
        population: ArrayLike | None = None,
        population_start: ArrayLike | None = None,
        population_end: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        mx: ArrayLike | None = None,
        qx: ArrayLike | None = None,
        lx: ArrayLike | None = None,
        dx: ArrayLike | None = None,
        ax: ArrayLike | None = None,
        deaths_bounds: ArrayLike | None = None,
        prevalence: ArrayLike | None = None,
        prevalence_n: ArrayLike | None = None,
        cause_deaths: ArrayLike | None = None,
        causes: Iterable[str] = (),
        censored: ArrayLike | None = None,
        entered: ArrayLike | None = None,
        at_risk: ArrayLike | None = None,
        births: float | None = None,
        infant_deaths: float | None = None,
        years: float | None = None,
        survivors: float | None = None,
        radix: float | None = None,
        total_deaths: float | None = None,
        net_migration: float | None = None,
        under_five_mortality: float | None = None,
        under_five_mortality_se: float | None = None,
        adult_mortality: float | None = None,
        adult_mortality_se: float | None = None,
        under_five_mortality_date: float | str | None = None,
        adult_mortality_date: float | str | None = None,
        dates: Period | str | None = None,
        since_capture: bool = False,
        sex: str = "total",
        species: str | None = None,
        unit: str = "years",
        labels: Mapping[str, Any] | None = None,
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
        conflicts: Iterable[str] = (),
    ) -> None:
        given, state = dict(locals()), self.__dict__
        groups = _groups(age)
        said = [one for k, severity in SEVERITIES.items() for one in _remarks(severity, given[k])]
        said += map(Note.of, groups.notes)
        shape = (len(groups.lower),)
        for name in (*BY_AGE, *HEALTH):
            state[name] = None if given[name] is None else checked_array(name, given[name], shape)
        if deaths_bounds is not None:
            deaths_bounds = checked_array("deaths_bounds", deaths_bounds, (*shape, 2))
        if state["prevalence"] is not None and np.isnan(state["prevalence"]).all():
            state.update(dict.fromkeys(HEALTH))
        causes = (causes,) if isinstance(causes, str) else tuple(map(str, causes))
        if cause_deaths is not None:
            cause_deaths = checked_array("cause_deaths", cause_deaths, (*shape, len(causes)))
        for name in SCALARS:
            state[name] = None if given[name] is None else checked_scalar(name, given[name])
        if species is None:
            species = infer_species(groups, str(unit))
            said.append(species_note(species == "human"))
        elif species not in ("human", "other"):
            raise InputError(f"The species is {species!r}; it must be human or other.")
        state.update(
            deaths_bounds=deaths_bounds,
            cause_deaths=cause_deaths,
            causes=causes,
            years=state["years"] or 1.0,
            sex=checked_sex(sex or "total"),
            species=species,
            unit=str(unit),
            since_capture=bool(since_capture),
            labels={str(name): str(value) for name, value in (labels or {}).items()},
        )
        state["dates"] = _dates(dates, self.period)
        state["ages"] = settle_last_group(groups, self, said)
        for name, values in scaled_to_radix(self, said).items():
            state[name] = checked_array(name, values, shape)
        first_year = self.deaths is not None and self.ages.bounds[:2] == (0, 1)
        if infant_deaths is None and first_year and 0 <= state["deaths"][0] < np.inf:
            state["infant_deaths"] = float(state["deaths"][0])
            if self.mean_population is not None and not self.is_followed:
                said.append(_INFANT_NOTE)
        said += validate(self)
        if self.is_followed:
            follow_up(self)  # refuses more leavers than were at risk
        if years is None and self.unit == "years" and (settled := settle_length(self)):
            state["years"] = settled[0]
            said.append(settled[1])
        elif years and self.dates:
            state["dates"] = self.dates.lasting(self.years)
        for name, remarks in by_severity(said).items():
            state[name] = tuple(dict.fromkeys(remarks))

    @property
    def is_human(self) -> bool:
        """Whether conventions and priors for people apply."""
        return self.species == "human"

    @property
    def is_followed(self) -> bool:
        """Whether it is a cohort with counts of those who joined, left alive or were at risk."""
        is_counted = self.population is not None or self.population_start is not None
        return not is_counted and any(getattr(self, name) is not None for name in FOLLOW_UP)

    @property
    def name(self) -> str:
        """The values of the naming columns, or `population` if there are none."""
        return ", ".join(self.labels.values()) or "population"

    @property
    def period(self) -> str | None:
        """The calendar year or years, as typed, if a naming column gives them."""
        return _year_label(self.labels)

    @property
    def mean_population(self) -> Array | None:
        """The mean number alive in each age group over the period."""
        if self.population is not None:
            return self.population
        if self.population_start is not None and self.population_end is not None:
            return (self.population_start + self.population_end) / 2
        return None if self.exposure is None else self.exposure / self.years

    @property
    def person_years(self) -> Array | None:
        """Time lived in each group; where nobody was counted, half a unit for each death."""
        lived = self._counted_person_years
        if lived is None or self.deaths is None or lived.all():
            return lived
        return np.where((lived == 0) & (self.deaths > 0), self.deaths / 2, lived)

    @property
    def _deaths_or_implied(self) -> Array | None:
        """The deaths, or else those that `mx` implies among the people counted."""
        lived = self._counted_person_years
        if self.deaths is not None or self.mx is None or lived is None:
            return self.deaths
        return self.mx * lived

    @property
    def _counted_person_years(self) -> Array | None:
        if self.exposure is not None:
            return self.exposure
        mean = self.mean_population
        return None if mean is None else mean * self.years

    @property
    def omega(self) -> float | None:
        """The first age with nobody left; None if an open last group holds anybody."""
        counted = self.mean_population
        last = len(self.ages) - 1 if counted is None else int(np.flatnonzero(counted)[-1])
        end = self.ages.bounds[last + 1]
        return end if np.isfinite(end) else None

    def replace(self, **changes: Any) -> "Population":
        """A checked copy with some of the constructor's arguments changed."""
        arguments = {field.name: getattr(self, field.name) for field in fields(self)}
        arguments["age"] = arguments.pop("ages")
        if unknown := changes.keys() - arguments.keys():
            raise InputError(f"A population has no {min(unknown)}. It has {', '.join(arguments)}.")
        noted = [one for one in self.notes if one.kind == _INFANT_NOTE.kind]
        derived = noted or (self.deaths is not None and self.mean_population is None)
        if derived and changes.get("deaths") is not None:
            arguments["infant_deaths"] = None
        elif "notes" in changes and "infant_deaths" not in changes:
            changes["notes"] = (*_remarks(Note, changes["notes"]), *noted)
        if "deaths" in changes:
            arguments["deaths_bounds"] = None
            if "cause_deaths" not in changes:
                arguments |= {"cause_deaths": None, "causes": ()}
        if _year_label(changes.get("labels") or {}) not in (None, self.period):
            arguments["dates"] = None
        if changes.get("dates") and self.years == 1:
            changes.setdefault("years", None)
        for detail, estimate in ESTIMATE_OF.items():
            if estimate in changes and changes[estimate] is None:
                arguments[detail] = None
        stale = [kind for kind, name in _SETTLED_BY.items() if name in changes]
        for name in SEVERITIES:
            arguments[name] = [one for one in arguments[name] if one.kind not in stale]
        return Population(**arguments | changes)

    def collapse(self, ages: AgeGrid) -> "Population":
        """The same population in wider age groups, each bound of which is one of the present."""
        if ages == self.ages:
            return self
        columns = collapse_columns(self._columns(), self.ages, ages, self.person_years)
        cleared: dict[str, Any] = dict.fromkeys(self._columns())
        kept = {"infant_deaths": self.infant_deaths, "notes": self.notes}
        return self.replace(age=ages, **cleared | columns | kept)

    def _with_remarks(self, said: Iterable[Remark]) -> "Population":
        """A copy with these remarks too. No figure changes, so nothing is checked again."""
        other = copy.copy(self)
        for name, remarks in by_severity(said).items():
            other.__dict__[name] = (*getattr(self, name), *remarks)
        return other

    def _columns(self) -> dict[str, Array]:
        return {name: values for name in ARRAYS if (values := getattr(self, name)) is not None}

    def _scalars(self) -> dict[str, float]:
        return {name: value for name in SCALARS if (value := getattr(self, name)) is not None}

    def to_frame(self) -> "pd.DataFrame":
        """A tidy table, one row an age group, from which `read` makes the population again."""
        from bayes_le.data.frames import tidy_frame

        return tidy_frame([self])

    def to_xarray(self) -> "xr.Dataset":
        """A Dataset along `age` (lower bounds) that holds everything, and that netCDF can store."""
        from bayes_le.data.datasets import to_dataset

        return to_dataset(self)

    @classmethod
    def from_xarray(cls, dataset: "xr.Dataset") -> "Population":
        """The population that `to_xarray` stored."""
        from bayes_le.data.datasets import stored_arguments

        return cls(**stored_arguments(dataset))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Population):
            return NotImplemented
        return all(
            np.array_equal(mine, theirs, equal_nan=True)
            if isinstance(mine, np.ndarray) and isinstance(theirs, np.ndarray)
            else type(mine) is type(theirs) and mine == theirs
            for mine, theirs in ((value, getattr(other, key)) for key, value in vars(self).items())
        )

    def __hash__(self) -> int:
        return hash((self.ages, self.name, self.sex))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "dates" not in state:  # pickled by an earlier release
            known = upgraded(state)
            self.__init__(age=known.pop("ages"), **known)  # type: ignore[misc]
            return
        self.__dict__.update(state)
        for values in self._columns().values():
            values.flags.writeable = False

    def __repr__(self) -> str:
        labels = self.ages.labels
        scalars = [f"{name}={value:.12g}" for name, value in self._scalars().items()]
        return (
            f"<Population {self.name!r}: {self.species}, {self.sex}, {len(labels)} age groups from "
            f"{labels[0]} to {labels[-1]}; {', '.join([*self._columns(), *scalars])}>"
        )


def _remarks(severity: type[Remark], given: Iterable[str]) -> tuple[Remark, ...]:
    return tuple(map(severity.of, [given] if isinstance(given, str) else given))


def _year_label(labels: Mapping[str, Any]) -> str | None:
    return next((str(v) for name, v in labels.items() if column_id(str(name)) == "year"), None)


def _dates(given: Period | str | None, label: str | None) -> Period | None:
    if given is None or isinstance(given, Period):
        return given or parse_period(label or "")
    if (dates := parse_period(str(given))) is None:
        raise InputError(f"dates is {given!r}; it must be a year, or a span such as 2010-2014.")
    return dates


def _groups(age: Any) -> Groups:
    if isinstance(age, Groups):
        return age
    if isinstance(age, AgeGrid):
        return Groups.of(age)
    if isinstance(age, str) or not isinstance(age, Iterable):
        raise InputError(f"age is {age!r}; it must be a list of labels or of lower bounds.")
    return age_groups(tuple(str(label) for label in np.asarray(list(age), dtype=object)))
