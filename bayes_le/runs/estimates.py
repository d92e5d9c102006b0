"""From draws of a life table to the estimates that stand beside `e0`."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from bayes_le.data import Population
from bayes_le.data.evidence import SHARES
from bayes_le.data.remarks import Doubt, Note, Remark, unused
from bayes_le.data.validation import listed
from bayes_le.demography import AgeGrid, Columns, healthy_life_expectancy, without_cause
from bayes_le.demography.backend import Array
from bayes_le.inference.options import Options
from bayes_le.inference.shares.binomial import regrouped
from bayes_le.inference.shares.causes import CauseShares
from bayes_le.inference.shares.prevalence import Prevalence
from bayes_le.results.fit import Record

S = TypeVar("S", Prevalence, CauseShares)

_MAX_OPEN_AGE_SHARE = 0.6  # of deaths from one cause, above which the user is warned; by judgement


@dataclass
class Estimates:
    """One population's further estimates: the draws and the meaning of each, by its column's name.

    `unanswered` says why any that was asked for cannot be given.
    """

    draws: dict[str, Array] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    assumptions: list[Remark] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)
    unanswered: list[Remark] = field(default_factory=list)

    def add(self, name: str, meaning: str, draws: Array) -> None:
        """Give one more."""
        self.draws[name], self.meanings[name] = draws, meaning

    def recorded(self, record: Record) -> Record:
        """The record, with these estimates and the model's own among its columns."""
        return replace(
            record,
            estimates=self.meanings | record.estimates,
            assumptions=(*record.assumptions, *self.assumptions),
            warnings=(*record.warnings, *self.unanswered, *self.warnings),
        )


class Estimator:
    """Derives the estimates of one population, or of each member of a pool.

    Members of one sex and period may `borrow` prevalence and causes from one another. `covariates`
    has a row for each member.
    """

    def __init__(
        self,
        populations: Sequence[Population],
        options: Options,
        covariates: Array = None,
        *,
        borrow: bool = True,
    ) -> None:
        self._populations, self._at_age = populations, options.at_age
        self._covariates = np.empty((len(populations), 0)) if covariates is None else covariates
        self._rng = np.random.default_rng([options.seed, 2])
        self._peers: dict[Any, list[int]] = defaultdict(list)
        self._strata = [(p.sex, p.period) if borrow else at for at, p in enumerate(populations)]
        for member, stratum in enumerate(self._strata):
            self._peers[stratum].append(member)
        self._fitted: dict[Any, Any] = {}
        self._is_surveyed = {
            stratum: any(populations[at].prevalence is not None for at in peers)
            for stratum, peers in self._peers.items()
        }

    def estimates(self, member: int, table: Mapping[str, Array], ages: Array | None) -> Estimates:
        """`table` has each column by draw and age, and `ages` are its groups' lower bounds."""
        found, population = Estimates(), self._populations[member]
        is_surveyed = self._is_surveyed[self._strata[member]]
        asked = [age for age in self._at_age if age]
        if ages is None or not table.keys() >= {"qx", "ax", "lx", "ex"}:
            found.unanswered += [
                Doubt(
                    "no_expectancy_at_age",
                    "There is no life expectancy at {age:g}: the model gives no life table.",
                    age=a,
                )
                for a in asked
            ]
            if is_surveyed or population.causes:
                names = [name for name in SHARES if getattr(population, name) is not None]
                said = "These data were not used, since the model gives no life table: {names}."
                found.warnings += unused(said, names)
            return found
        grid, columns = AgeGrid(ages), Columns(*map(table.get, Columns._fields))
        rows = _rows(asked, grid, found)
        for age, row in rows.items():
            found.add(f"e{age}", f"life expectancy at {age}", columns.ex[:, row])
        if is_surveyed:
            self._healthy_life(member, columns, grid, rows, found)
        if population.causes:
            self._causes(member, columns, grid, rows, found)
        return found

    def _shares(self, kind: type[S], member: int, draws: int) -> tuple[S, int]:
        """The posterior for a member and its peers, and its place among them."""
        stratum = self._strata[member]
        peers = self._peers[stratum]
        if (kind, stratum) not in self._fitted:
            populations = [self._populations[at] for at in peers]
            self._fitted[kind, stratum] = kind(
                populations, self._covariates[peers], draws, self._rng
            )
        return self._fitted[kind, stratum], peers.index(member)

    def _healthy_life(
        self, member: int, columns: Columns, ages: AgeGrid, rows: dict[str, int], found: Estimates
    ) -> None:
        population = self._populations[member]
        prevalence, at = self._shares(Prevalence, member, len(columns.ex))
        ill = regrouped(
            prevalence.draws(at, self._rng), population.ages, ages, population.person_years
        )
        healthy = healthy_life_expectancy(columns, ill)
        notes, doubts = prevalence.remarks(at)
        found.assumptions += notes
        found.warnings += doubts
        if not prevalence.is_reliable(at):
            found.warnings.append(_unreliable("prevalence", "healthy life expectancy"))
        for age, row in ({"": 0} | rows).items():
            if np.isfinite(healthy[0, row]):
                meaning = f"healthy life expectancy{age and ' at '}{age}"
                found.add(f"hle{age}", meaning, healthy[:, row])
        if not np.isfinite(healthy[0]).any():
            found.warnings.append(
                Doubt(
                    "no_prevalence",
                    "No prevalence is given, so there is no healthy life expectancy.",
                )
            )
        elif "hle" not in found.draws:
            first = ages.lower[np.isfinite(healthy[0]).argmax()]
            said = Doubt(
                "late_prevalence",
                "Prevalence begins at age {age:g}, so there is no healthy life expectancy before "
                "it. It is given at that age by --at-age {age:g}.",
                age=first,
            )
            if f"{first:g}" in rows:
                found.assumptions.append(Note.of(said))
            else:
                found.warnings.append(said)

    def _causes(
        self, member: int, columns: Columns, ages: AgeGrid, rows: dict[str, int], found: Estimates
    ) -> None:
        population = self._populations[member]
        causes, at = self._shares(CauseShares, member, len(columns.ex))
        shares = regrouped(causes.draws(at, self._rng), population.ages, ages, population.deaths)
        if not causes.is_reliable(at):
            found.warnings.append(_unreliable("shares of causes", "life without a cause"))
        # A model's table may begin before the data do, and nothing is removed there.
        shares, labels = np.nan_to_num(shares), _labels([name for name in causes.names if name])
        for (name, label), share in zip(labels.items(), shares, strict=False):
            ex, without = without_cause(columns, ages, share).ex, f"without {name}"
            found.add(f"e0_without_{label}", f"life expectancy {without}", ex[:, 0])
            gain = ex[:, 0] - columns.ex[:, 0]
            found.add(f"gain_without_{label}", f"gain in life expectancy {without}", gain)
            for age, row in rows.items():
                found.add(
                    f"e{age}_without_{label}", f"life expectancy at {age} {without}", ex[:, row]
                )
            if np.median(share[:, -1]) > _MAX_OPEN_AGE_SHARE:
                found.warnings.append(
                    Doubt(
                        "cause_of_the_old",
                        "Most deaths in the last age group are from {cause}, so life expectancy "
                        "without it rests on the survival of people far older than the data show.",
                        cause=name,
                    )
                )
        found.assumptions.append(
            Note(
                "independent_causes",
                "Without a cause, the others keep their death rates at each age (Chiang's method).",
            )
        )
        if population.cause_deaths is not None and np.isnan(population.cause_deaths).any():
            found.warnings.append(
                Doubt(
                    "suppressed_causes",
                    "Some deaths by cause are suppressed or missing, and their shares follow from "
                    "the others. If only small counts were suppressed, the gains are too large.",
                )
            )


def _unreliable(shares: str, estimate: str) -> Remark:
    return Doubt(
        "unreliable_shares",
        "The approximation that pools the {shares} failed its check, so {estimate} and its "
        "interval may be off. Look for an area whose shares are far from the others', and compare "
        "with a fit that is not pooled.",
        shares=shares,
        estimate=estimate,
    )


def _rows(asked: Sequence[float], ages: AgeGrid, found: Estimates) -> dict[str, int]:
    """The table's row for each age that was asked for."""
    rows = {}
    for age in asked:
        if age in ages.lower:
            rows[f"{age:g}"] = ages.bounds.index(age)
        else:
            near = np.sort(ages.lower[np.argsort(abs(ages.lower - age))[:2]])
            found.unanswered.append(
                Doubt(
                    "no_expectancy_at_age",
                    "There is no life expectancy at {age:g}: no age group begins there, and the "
                    "nearest begin at {nearest}.",
                    age=age,
                    nearest=listed(f"{one:g}" for one in near),
                )
            )
    return rows


def _labels(causes: Sequence[str]) -> dict[str, str]:
    """Each cause as part of its columns' names. One that would take another's is numbered."""
    plain = [re.sub(r"\W+", "_", name.casefold())[:60].strip("_") for name in causes]
    limits = {f"{label}_{end}" for label in plain for end in ("lower", "upper")}
    labels: dict[str, str] = {}
    for number, (name, label) in enumerate(zip(causes, plain, strict=True), 1):
        others = {*plain[: number - 1], *plain[number:], *limits, *labels.values()}
        while label in others:
            label += f"_{number}"
        labels[name] = label
    return labels
