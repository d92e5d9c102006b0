"""One population's posterior, and the record of how it was got."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_le._version import __version__
from bayes_le.data import Population
from bayes_le.data.migration import Unpickled
from bayes_le.data.remarks import Conflict, Remark
from bayes_le.demography import Columns
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.diagnostics import Diagnostics, Failure
from bayes_le.inference.program import ModelLabels
from bayes_le.inference.stack import to_inference_data
from bayes_le.inference.summaries import interval, interval_columns, summarise, variance_shares
from bayes_le.results import storage
from bayes_le.results.base import Result


@cache
def package_versions() -> dict[str, str]:
    """The versions on which draws depend."""
    used = ("pymc", "nutpie", "numpy", "scipy")
    return {"bayes_le": __version__} | {name: version(name) for name in used}


@dataclass(frozen=True)
class Record(Unpickled):
    """A fit's model, settings and options, what it assumed, and what went wrong.

    `estimates` names the scalars that have columns beside `e0`, each with its meaning in words.
    `without` holds, by source of evidence, `e0` and its limits had that source been left out.
    `assumes_complete` says that every death was taken as registered, though nothing showed that,
    and `is_default` that the package chose the model.
    """

    model: str
    settings: dict[str, Any]
    options: dict[str, Any]
    diagnostics: Diagnostics
    assumptions: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()
    conflicts: tuple[Remark, ...] = ()
    inputs: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=package_versions)
    labels: ModelLabels = field(default_factory=ModelLabels)
    estimates: dict[str, str] = field(default_factory=dict)
    without: dict[str, Any] = field(default_factory=dict)
    assumes_complete: bool = False
    is_default: bool = False

    @property
    def status(self) -> str:
        """`ok`, or what is wrong."""
        problems = [*(failure.problem for failure in self.diagnostics.failures), *self.conflicts]
        return "; ".join(problems) or "ok"

    @property
    def cautions(self) -> tuple[Remark, ...]:
        """Failed checks with their remedies, then conflicts, then warnings."""
        said = "Check failed: {problem}. {remedy}"
        failures = (
            Conflict("failed_check", said, **f._asdict()) for f in self.diagnostics.failures
        )
        return (*failures, *self.conflicts, *self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Plain values. The labels are no part of the result, and are not saved."""
        return {name: value for name, value in asdict(self).items() if name != "labels"}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Record":
        """The record that `to_dict` gave."""
        checks = dict(stored["diagnostics"])
        checks["failures"] = tuple(Failure(*failure) for failure in checks["failures"])
        sentences = {k: tuple(stored[k]) for k in ("assumptions", "warnings", "conflicts")}
        return cls(**{**stored, **sentences, "diagnostics": Diagnostics(**checks)})


class Fit(Result):
    """A model's posterior for one population, with its data, priors, checks and seed."""

    _kind = "fit"

    def __init__(
        self, population: Population, groups: Mapping[str, xr.Dataset], record: Record
    ) -> None:
        self.population = population
        self._groups = dict(groups)
        self._record, self._options = record, record.options

    @property
    def model(self) -> str:
        """The model's name."""
        return self._record.model

    @property
    def method(self) -> str:
        """How it was computed: `laplace`, `nuts`, or `exact` if nothing was uncertain."""
        return self.diagnostics.method

    @property
    def priors(self) -> dict[str, Any]:
        """The model's settings and priors, as plain values."""
        return self._record.settings

    @property
    def diagnostics(self) -> Diagnostics:
        """How well the posterior was computed."""
        return self._record.diagnostics

    @property
    def status(self) -> str:
        """`ok`, or the checks that failed and the sources that conflict."""
        return self._record.status

    @property
    def assumptions(self) -> tuple[Remark, ...]:
        """Everything that was assumed for the user, in reading the data and in the model."""
        return self._record.assumptions

    @property
    def warnings(self) -> tuple[Remark, ...]:
        """Every reason for doubt: failed checks with their remedies, conflicts, and the rest."""
        return self._record.cautions

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, by `chain` and `draw`."""
        return self._groups["posterior"]

    @cached_property
    def idata(self) -> Any:
        """The draws, predictions, log likelihood and log prior, as the installed ArviZ takes them.

        The posterior's attributes give this fit's own `sampling_method`, `ess` and `status`.
        `az.loo` and `az.compare` leave out one age group's deaths at a time. For a model that rests
        on censuses or totals they have no meaning, since each is the only evidence of something.
        """
        size = self.diagnostics.ess
        own = {"sampling_method": self.method, "status": self.status}
        posterior = self.posterior.assign_attrs(own | ({} if size is None else {"ess": size}))
        return to_inference_data(with_integer_counts(self._groups | {"posterior": posterior}))

    def draws(self, name: str = "e0", group: str = "posterior") -> Array:
        """One variable's draws along the first axis, from the posterior, the prior or a check."""
        if group not in self._groups:
            raise InputError(f"This fit has no {group}; it has {', '.join(self._groups)}.")
        return flat_draws(self._groups[group], name)

    def summary(self, level: float | None = None) -> pd.DataFrame:
        """`e0` and each other uncertain quantity: median, equal-tailed interval, mean and SD."""
        names = [str(k) for k, v in self.posterior.items() if v.ndim == 2]
        shown = [k for k in names if not k.startswith("log_") and np.ptp(self.draws(k)) > 0]
        shown = ["e0", *self._record.estimates, *shown]
        return summarise({k: self.draws(k) for k in shown}, self._level(level))

    def life_table(self, level: float | None = None) -> pd.DataFrame:
        """Each column's median by age, with its `_lower` and `_upper` limits."""
        if "ex" not in self.posterior:
            raise InputError(f"A {self.model} fit holds no life table, only e0.")
        table = {"age": self.posterior["age"].to_numpy()}
        for name in (name for name in Columns._fields if name in self.posterior):
            table |= interval_columns(name, self.draws(name), self._level(level))
        return pd.DataFrame(table)

    def predictive_check(self, kind: str = "posterior", level: float | None = None) -> pd.DataFrame:
        """Each observation beside what the `"posterior"` or the `"prior"` would have predicted.

        `quantile` is where the observation falls among the predictions: near 0 or 1 is a surprise.
        """
        if kind not in ("posterior", "prior"):
            raise InputError(f"kind is {kind!r}; it must be 'posterior' or 'prior'.")
        names = ["variable", "age", "observed", "predicted", "predicted_lower", "predicted_upper"]
        rows: list[tuple[Any, ...]] = []
        for name, seen in self._groups.get("observed_data", {}).items():
            observed = seen.to_numpy().ravel()
            predicted = self.draws(str(name), f"{kind}_predictive").reshape(-1, observed.size)
            by_age = seen.ndim == 1 and str(seen.dims[0]).endswith("age")
            ages = seen[seen.dims[0]].to_numpy() if by_age else np.full(observed.size, np.nan)
            quantile = np.mean(predicted < observed, 0) + np.mean(predicted == observed, 0) / 2
            limits = interval(predicted, self._level(level))
            rows += zip([name] * observed.size, ages, observed, *limits, quantile, strict=True)
        return pd.DataFrame(rows, columns=[*names, "quantile"])

    def variance_shares(self) -> pd.Series:
        """The share of `e0`'s posterior variance owed to each input, largest first."""
        inputs: dict[str, list[Array]] = {}
        for name, label in self._record.inputs.items():
            if name in self.posterior:
                draws = self.draws(name)
                inputs.setdefault(label, []).append(draws.reshape(len(draws), -1))
        shares = variance_shares(self.draws(), {k: np.hstack(v) for k, v in inputs.items()})
        return pd.Series(shares, name="share", dtype=float).rename_axis("input")

    def to_frame(self, level: float | None = None) -> pd.DataFrame:
        """One row: the naming columns, the estimates, `model`, `method`, `status`, `warnings`."""
        draws = {name: self.draws(name) for name in ("e0", *self._record.estimates)}
        row = estimate_row(draws, self._record, self._level(level))
        return pd.DataFrame([self.population.labels | row | {"warnings": " ".join(self.warnings)}])

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file, which `bayes_le.load` opens."""
        return storage.write(path, self._stored())

    def _level(self, level: float | None) -> float:
        return self.level if level is None else level

    def _stored(self) -> storage.Stored:
        groups = self._groups | {"population": self.population.to_xarray()}
        return storage.Stored(self._kind, self._record.to_dict(), groups)

    @classmethod
    def _from_stored(cls, stored: storage.Stored, labels: Mapping[str, ModelLabels]) -> "Fit":
        groups = dict(stored.groups)
        population = Population.from_xarray(groups.pop("population"))
        own = labels.get(stored.record["model"], ModelLabels())
        return cls(population, groups, Record.from_dict(stored.record | {"labels": own}))


def flat_draws(dataset: xr.Dataset, name: str) -> Array:
    """A variable with its chains laid end to end."""
    if name not in dataset.data_vars:
        raise InputError(f"There is no {name!r}; there are {', '.join(map(str, dataset))}.")
    values = dataset[name].to_numpy()
    return values.reshape(-1, *values.shape[2:])


def with_integer_counts(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """With whole observations and their predictions as integers, by which ArviZ knows counts."""
    groups = dict(groups)
    having = groups.keys() & {"observed_data", "posterior_predictive", "prior_predictive"}
    for name in groups.get("observed_data", ()):
        found = {group: groups[group][name] for group in having if name in groups[group]}
        if all(((own == own.round()) & (abs(own) < 2**62)).all() for own in found.values()):
            groups |= {k: groups[k].assign({name: own.astype("int64")}) for k, own in found.items()}
    return groups


def estimate_row(draws: Mapping[str, Array], record: Record, level: float) -> dict[str, Any]:
    """The columns that `estimate` gives for one population."""
    how = {"model": record.model, "method": record.diagnostics.method, "status": record.status}
    row: dict[str, Any] = {}
    for name in ("e0", *record.estimates):
        row |= interval_columns(name, draws[name], level)
    return row | how
