"""Which populations are pooled together, and where each lies by area, sex and year."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_le.data import Population, Populations
from bayes_le.data.populations import Key
from bayes_le.data.remarks import Doubt, Note, Remark, unused
from bayes_le.data.vocabulary import column_id
from bayes_le.demography import AgeGrid
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.program import Description, bind
from bayes_le.models.hazards import named_hazard
from bayes_le.models.pooled.geography import Geography
from bayes_le.results.naming_columns import periods


class Member(NamedTuple):
    """One population of a pool. `program` is its own life table, which has checked its data."""

    key: Key
    area: str
    year: str
    time: float
    population: Population
    program: Any


class OneSex(NamedTuple):
    """The members of a pool that are of one sex, and the naming column and value that say so."""

    labels: dict[str, str]
    members: list[Member]


class Panel:
    """Populations on one age grid. They are sorted, so that the order of rows changes nothing.

    Arrays are by area, stratum and age. A stratum is a sex in a year, the first sex's years first.
    `sexes` has the labels of each sex, or one empty set of them if no column names the sexes.
    """

    def __init__(
        self, labels: dict[str, str], sexes: Sequence[OneSex], geography: Geography
    ) -> None:
        self.labels, self.sexes = labels, [one.labels for one in sexes]
        ordered = [sorted(one.members, key=lambda m: (m.area, m.time)) for one in sexes]
        self.members = members = [member for own in ordered for member in own]
        self.ages = members[0].population.ages
        self.areas = sorted({member.area for member in members})
        times, self.years = zip(*sorted({(m.time, m.year) for m in members}), strict=True)
        self.times = np.array(times)
        self.sex_of = np.repeat(np.arange(len(sexes)), [len(own) for own in ordered])
        self.places = (
            np.searchsorted(self.areas, [member.area for member in members]),
            np.searchsorted(self.times, [m.time for m in members]) + self.sex_of * len(times),
        )
        self.shape = len(self.areas), len(sexes) * len(times), len(self.ages)
        regions, at = geography.regions, {area: n for n, area in enumerate(self.areas)}
        self.regions = None if regions is None else [regions[area] for area in self.areas]
        every = {k: [by_area[a] for a in self.areas] for k, by_area in geography.covariates.items()}
        self.covariates = {name: values for name, values in every.items() if np.ptp(values)}
        self.pairs: Array = None
        if geography.pairs is not None:
            pairs = [(at[a], at[b]) for a, b in geography.pairs if a in at and b in at]
            self.pairs = np.array(pairs, int).reshape(-1, 2)

    def to_grid(self, values: Sequence[Array]) -> Array:
        """One array a member, laid out by area and stratum, with zeros where there is no member."""
        given = np.array(values)
        full = np.zeros((*self.shape[:2], *given.shape[1:]), given.dtype)
        full[self.places] = given
        return full


class Split(NamedTuple):
    """The pools, why each population that is in none was refused, and reasons for doubt."""

    panels: list[Panel]
    refusals: dict[Key, str]
    warnings: list[Remark]


def several(found: Population | Populations, pool: str) -> Populations:
    """The data, if there are several populations to pool."""
    if not isinstance(found, Populations):
        raise InputError(
            f"The data hold one population, so there is nothing to pool by {pool!r}. Pooling "
            "needs a column that names several areas, each with its deaths and population by age."
        )
    return found


def split(
    populations: Populations, geography: Geography, model_for: Callable[[Population], Description]
) -> Split:
    """A pool for each combination of the naming columns other than the area, sex and year."""
    area, year, others = geography.parts
    found = Split([], {}, [])
    times = {"": 0.0}
    if year is not None:
        try:
            spans = periods(sorted({key[year] for key in populations}))
            times = {label: span.middle for label, span in spans.items()}
            area = tuple(at for at in area if at != year)
        except InputError as error:
            if year in area:
                raise InputError(f"Cannot smooth over {populations.by[year]}: {error}.") from None
            found.warnings.append(
                Doubt(
                    "not_smoothed",
                    "Each {column} was pooled by itself: {reason}.",
                    column=populations.by[year],
                    reason=str(error),
                )
            )
            others, year = (*others, year), None
    groups: dict[Key, dict[Key, Population]] = defaultdict(dict)
    for key, population in populations.items():
        if reason := geography.refusals.get(geography.area_of(key)):
            found.refusals[key] = reason
        else:
            groups[tuple(key[at] for at in others)][key] = population
    pools: dict[tuple[Any, ...], list[OneSex]] = defaultdict(list)
    for values, group in sorted(groups.items()):
        grids = Counter(population.ages for population in group.values())
        usual = min(grids, key=lambda ages: (-grids[ages], len(ages), ages.bounds))
        alike = defaultdict(list)
        for key, given in group.items():
            try:
                population = _on_grid(given, usual)
                program = _program(model_for(population), population)
            except InputError as error:
                found.refusals[key] = str(error)
                continue
            name, when = ", ".join(key[at] for at in area), "" if year is None else key[year]
            kind = population.ages.bounds, population.species, population.unit
            alike[kind].append(Member(key, name, when, times[when], population, program))
        labels = {populations.by[at]: value for at, value in zip(others, values, strict=True)}
        sex = {name: labels.pop(name) for name in list(labels) if column_id(name) == "sex"}
        for kind, members in sorted(alike.items()):
            # Both sexes together repeat the deaths of each, and so keep a pool of their own.
            is_one_sex = {m.population.sex for m in members} in ({"female"}, {"male"})
            apart = () if is_one_sex else tuple(sex.values())
            pools[tuple(labels.items()), apart, kind].append(OneSex(sex, members))
            if len(alike) > 1 and kind[0] != usual.bounds:
                for member in members:
                    member.program.warnings.append(
                        Doubt(
                            "other_grid",
                            "Its age groups are not those of most areas, so it borrows only from "
                            "areas with the same groups. Put all on one grid to pool them all.",
                        )
                    )
    for (common, *_), sexes in pools.items():
        sexes.sort(key=lambda one: one.members[0].population.sex)
        is_pair = [one.members[0].population.sex for one in sexes] == ["female", "male"]
        for together in [sexes] if is_pair else [[one] for one in sexes]:
            found.panels.append(panel := Panel(dict(common), together, geography))
            _name_unused(panel, geography)
    return found


def _name_unused(panel: Panel, geography: Geography) -> None:
    """Warn of what was given for the areas, and tells none of this pool's from another."""
    names = [name for name in geography.covariates if name not in panel.covariates]
    if panel.regions is not None and len(set(panel.regions)) in (1, len(panel.areas)):
        names.append(geography.keywords["within"])
    if panel.pairs is not None and not len(panel.pairs):
        names.append("neighbours")
    said = (
        "These were not used, since they make no areas of its pool more alike than others: {names}."
    )
    for member in panel.members:
        member.program.warnings += unused(said, names)


def _on_grid(population: Population, ages: AgeGrid) -> Population:
    """In the pool's age groups, if its own add up to them and nothing of it is lost."""
    own = population.ages.bounds
    nests = set(ages.bounds) < set(own) and (own[0], own[-1]) == (ages.bounds[0], ages.end)
    if not nests or population.ax is not None:
        return population
    wider = population.collapse(ages)
    note = Note(
        "regrouped",
        "Ages were added into the {groups} groups that most areas have.",
        groups=len(ages),
    )
    return wider.replace(notes=(*wider.notes, note))


def _program(model: Description, population: Population) -> Any:
    if model.name != "life-table":
        raise InputError(
            f"Only the life-table model can be pooled, not {model.name}. It needs deaths and "
            "population by age."
        )
    curves = vars(model) | {"hazard": named_hazard(vars(model)["hazard"])}
    for name in ("hazard", "standard", "log_rate_prior"):
        if curves[name] is not None:
            raise InputError(f"A pool learns its own curve. Leave out {name}, or do not pool.")
    for name in ("overdispersion", "coverage_by_age"):
        value = getattr(model, name)
        if not (isinstance(value, int | float) and value == 0):
            raise InputError(
                f"A pooled model cannot tell {name} from the scatter that it learns between areas "
                f"and ages. Leave out {name}, or do not pool."
            )
    if population.deaths is None or not np.isnan(population.deaths).all():
        return bind(model, population)
    # Every cell is suppressed. That is too little for a fit of its own, and enough in a pool.
    program: Any = bind(model, population.replace(deaths=np.zeros(len(population.ages))))
    program.deaths = population.deaths
    program.warnings.append(
        Doubt(
            "all_suppressed", "Every count is suppressed, so it rests largely on the other areas."
        )
    )
    return program
