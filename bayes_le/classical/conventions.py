"""The choice of `ax` and closure: applying it to populations, and saying what it assumed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_le import demography
from bayes_le.classical.schedules import Schedule, schedule_of
from bayes_le.classical.tabulation import Tabulated, not_used
from bayes_le.data import Population
from bayes_le.data.plausibility import doubts, ends_early, is_out_of_range, out_of_range
from bayes_le.data.remarks import Doubt, Note, Remark
from bayes_le.data.validation import checked_scalar
from bayes_le.demography import Columns
from bayes_le.demography.backend import Array, sum_above
from bayes_le.demography.closure import CLOSURES, kannisto_expectancy
from bayes_le.demography.separation import AX_RULES, rule_ax, rule_in_words
from bayes_le.demography.table import default_closure
from bayes_le.errors import InputError

OLDEST_LIFE = 122.5
"""The longest human life on record, in years."""

# The share of life expectancy that may lie beyond the data unremarked.
_EXTRAPOLATED = 0.05
_EXTRAPOLATED_BY_KANNISTO = 0.2
_CLOSED_BY = {
    "constant-hazard": "the last death rate, held constant (e = 1/m)",
    "kannisto": "Kannisto's logistic hazard, fitted to the oldest closed groups",
    "last-survivor": "letting the last survivors die evenly over one last interval",
    "given": "the life expectancy given for that age",
}


@dataclass(frozen=True)
class Conventions:
    """An `ax` rule, values or None, and a closure's name or value."""

    ax: Any
    closure: str | float

    def __post_init__(self) -> None:
        rules = (*AX_RULES, "given")
        if isinstance(self.ax, str) and self.ax not in rules:
            raise InputError(f"ax is {self.ax!r}; it must be one of {', '.join(rules)}.")
        if not isinstance(self.closure, str):
            if checked_scalar("closure", self.closure) == 0:
                raise InputError("closure is 0; a life expectancy must be more than zero.")
        elif self.closure not in CLOSURES:
            allowed = ", ".join(CLOSURES)
            raise InputError(f"closure is {self.closure!r}; it must be a number or {allowed}.")

    def schedule(self, population: Population, radix: float | None) -> Schedule:
        """The population's mortality, with its own `ax` if that is to be used."""
        named = isinstance(self.ax, str)
        if not named and self.ax is not None:
            population = population.replace(ax=self.ax)
        schedule = schedule_of(population, radix)
        if not named or self.ax == "given":
            schedule.ax = population.ax
            schedule.uses.add("ax")
            if named and population.ax is None:
                raise InputError("ax is 'given', and the data have no ax column.")
        return schedule

    def table(self, schedules: Sequence[Schedule]) -> Columns:
        """The life tables of schedules of one kind, in one call."""
        first, values = schedules[0], _stacked(schedules, "values")
        route = demography.life_table if first.from_rates else demography.life_table_from_qx
        name = self._closure_name(first)
        closure: Any = name
        if name == "given":
            numeric = not isinstance(self.closure, str)
            closure = self.closure if numeric else _stacked(schedules, "open_ax")
        elif name == "kannisto" and first.human and first.exposure is not None:
            closure = kannisto_expectancy(values, first.ages, _stacked(schedules, "exposure"))

        def build(closure: Any) -> Columns:
            return route(
                values,
                first.ages,
                sex=first.population.sex,
                human=first.human,
                ax=self._rule(schedules),
                closure=closure,
                radix=_stacked(schedules, "radix"),
            )

        table = build(closure)
        if name == "constant-hazard" and not table.mx[:, -1].all():
            return build(_pooled_expectancy(table, first))
        return table

    def remarks(self, table: Columns, schedules: Sequence[Schedule]) -> list[Tabulated]:
        """For each schedule, an answer that holds only its assumptions and warnings."""
        first = schedules[0]
        ages, rule = first.ages, self._rule(schedules)
        last_age = ages.bounds[-1 - ages.is_open]
        name = self._closure_name(first)
        shared = Note(
            "ax",
            "The time lived in a group by those who die in it (ax) is {rule}.",
            rule=self._ax(first),
        )
        closing = Note(
            "closure",
            "The open group, {group}, was closed by {rule}."
            if ages.is_open
            else "Some outlive age {age:g}, where the data end; Tx and ex include their remaining "
            "life, by {rule}.",
            group=ages.labels[-1],
            age=last_age,
            rule=_CLOSED_BY[name],
        )
        # Without its own rate, even an open group is a guess.
        guessed = not first.from_rates and name != "given"
        beyond = table.Tx[:, -1] * guessed if ages.is_open else (table.Tx - table.Lx)[:, -1]
        share = beyond / table.Tx[:, 0]
        ended = ~(table.qx[:, : -1 if ages.is_open else None] < 1).all(axis=-1)
        replaced = self._replaced(table, first, rule)
        oldest = last_age + table.ex[:, -1]
        answers = []
        for row, schedule in enumerate(schedules):
            answer = Tabulated(assumptions=[*schedule.assumptions, shared], uses=schedule.uses)
            if name == "last-survivor" and not ages.is_open:
                answer.assumptions.append(
                    Note("closure", "Nobody was let outlive age {age:g}.", age=last_age)
                )
            elif not ended[row]:
                answer.assumptions.append(closing)
            elif self.closure != "default":
                answer.warnings += not_used({"closure": self.closure}, "nobody lives to need it")
            if replaced[row]:
                answer.assumptions.append(
                    Note(
                        "ax_impossible",
                        "A constant hazard was used in groups where that ax was impossible.",
                    )
                )
            if share[row] > (_EXTRAPOLATED_BY_KANNISTO if name == "kannisto" else _EXTRAPOLATED):
                answer.warnings.append(_extrapolated(share[row], last_age))
            elif first.human and oldest[row] > OLDEST_LIFE and table.ex[row, -1] > 15:
                answer.warnings.append(_too_long(table.ex[row, -1], ages.lower[-1]))
            answer.warnings += doubts(schedule.population, closed=name == "given")
            if is_out_of_range(schedule.population, e0 := table.ex[row, 0]):
                answer.warnings.append(out_of_range(e0))
            answers.append(answer)
        return answers

    def _rule(self, schedules: Sequence[Schedule]) -> str | Array:
        return (self.ax or "default") if schedules[0].ax is None else _stacked(schedules, "ax")

    def _ax(self, schedule: Schedule) -> str:
        if schedule.ax is not None:
            return "as given"
        name = self.ax or "default"
        if name == "default" and not schedule.human:
            name = "constant-hazard" if schedule.from_rates else "half"
        return f"from this rule: {rule_in_words(name, schedule.ages)}"

    def _closure_name(self, schedule: Schedule) -> str:
        if self.closure != "default":
            return self.closure if isinstance(self.closure, str) else "given"
        if ends_early(schedule.population):
            return "kannisto"
        if schedule.from_rates:
            return "constant-hazard"
        given = schedule.open_ax is not None
        return "given" if given else default_closure(schedule.ages, schedule.human)

    def _replaced(self, table: Columns, schedule: Schedule, rule: str | Array) -> Array:
        """Whether each table has a group in which the rule gave way to a constant hazard."""
        count = len(schedule.ages) - schedule.ages.is_open
        if not (schedule.from_rates and count):
            return np.zeros(len(table.mx), dtype=bool)
        mx, sex = table.mx[:, :count], schedule.population.sex
        stated = rule_ax(rule, mx, schedule.ages, sex, schedule.human)
        differs = ~np.isclose(stated, table.ax[:, :count]) & (table.qx[:, :count] < 1)
        return differs.any(axis=-1)


def _stacked(schedules: Sequence[Schedule], name: str) -> Array:
    return np.array([getattr(schedule, name) for schedule in schedules])


def _pooled_expectancy(table: Columns, schedule: Schedule) -> Array:
    """1/m from the last closed group with deaths on, as the last alone may have none."""
    count = len(schedule.ages) - schedule.ages.is_open
    died, lived = sum_above(table.dx[:, :count]), sum_above(table.Lx[:, :count])
    if not died[:, 0].all():
        raise InputError("Nobody dies before the open age group, so it cannot be closed.")
    rows, oldest = np.arange(len(died)), (died > 0).sum(axis=-1) - 1
    return lived[rows, oldest] / died[rows, oldest]


def _extrapolated(share: float, age: float) -> Remark:
    return Doubt(
        "extrapolated",
        "{share:.0%} of this life expectancy is lived after age {age:g}, where there are no data; "
        "add older ages, or state the closure.",
        share=share,
        age=age,
    )


def _too_long(years: float, age: float) -> Remark:
    return Doubt(
        "last_group_too_long",
        "Life expectancy at {age:g} comes to {years:.0f} years, longer than people live: the last "
        "group has too few deaths. Use estimate.",
        age=age,
        years=years,
    )
