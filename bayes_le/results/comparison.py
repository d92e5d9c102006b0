"""A formula beside a life-table posterior."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_le.data import Population
from bayes_le.data.datasets import by_naming_columns
from bayes_le.data.evidence import SHARES, account, given_columns, left_out
from bayes_le.data.plausibility import doubts
from bayes_le.data.remarks import Remark, by_severity
from bayes_le.demography.backend import Array
from bayes_le.inference.program import ModelLabels
from bayes_le.inference.stack import to_inference_data
from bayes_le.inference.summaries import interval_columns, summarise
from bayes_le.results import storage
from bayes_le.results.base import Result
from bayes_le.results.fit import Fit, flat_draws

QUANTITIES = ("rao_carey", "life_table", "error", "census", "arithmetic", "growth", "rest")


class Comparison(Result):
    """The formula's posterior, a life table's, their difference, and its causes.

    Attributes:
        fits: The fits behind it: `rao_carey`, `life_table` and, as a third estimate, `census`.
            With no deaths by age, `life_table` is the census model's.
        posterior: Joint draws of those, of `error` (the formula less the life table), and of the
            parts that add up to it: `arithmetic`, `growth` (with two counts) and `rest`.
        tolerance: The size of error that `probability_within` takes as negligible by default.

    For a formula of your own, the fit is `formula` and the draws are `value`, in place of
    `rao_carey`, and the error has no parts.
    """

    _kind = "comparison"

    def __init__(
        self,
        fits: Mapping[str, Fit],
        posterior: xr.Dataset,
        tolerance: float,
        notes: tuple[Remark, ...] = (),
    ) -> None:
        self.fits, self.posterior, self.tolerance = dict(fits), posterior, tolerance
        self._formula = self.fits.get("formula") or self.fits["rao_carey"]
        self._value = "value" if "value" in posterior else "rao_carey"
        self._notes, self._options = notes, self._formula._options

    @property
    def population(self) -> Population:
        """The data."""
        return self._formula.population

    @property
    def status(self) -> str:
        """`ok`, or what is wrong with any of its fits."""
        wrong = [f"{fit.model}: {fit.status}" for fit in self.fits.values() if fit.status != "ok"]
        return "; ".join(wrong) or "ok"

    @property
    def assumptions(self) -> tuple[Remark, ...]:
        """Everything that was assumed for the user."""
        shared = self.population.notes
        idle = self._unused()["notes"]
        return (*shared, *self._notes, *self._by_model("assumptions", shared), *idle)

    @property
    def warnings(self) -> tuple[Remark, ...]:
        """Every reason for doubt."""
        shared = (*self.population.conflicts, *self.population.warnings, *doubts(self.population))
        return (*shared, *self._by_model("warnings", shared), *self._unused()["warnings"])

    @cached_property
    def idata(self) -> Any:
        """`posterior` as the installed ArviZ takes it, with a dimension for each naming column."""
        posterior, labels = self.posterior.assign_attrs(status=self.status), self.population.labels
        if labels:
            row = posterior.expand_dims("row", axis=-1)
            posterior = by_naming_columns(row, list(labels), [tuple(labels.values())], "row")
        return to_inference_data({"posterior": posterior})

    def draws(self, name: str = "error") -> Array:
        """One quantity's draws."""
        return flat_draws(self.posterior, name)

    def probability_within(self, tolerance: float | None = None) -> float:
        """P(|error| < tolerance)."""
        limit = self.tolerance if tolerance is None else tolerance
        return float(np.mean(np.abs(self.draws()) < limit))

    def summary(self, level: float | None = None) -> pd.DataFrame:
        """Each estimate, the error and its parts: median, equal-tailed interval, mean and SD."""
        quantities = {str(name): self.draws(str(name)) for name in self.posterior}
        return summarise(quantities, self.level if level is None else level)

    def to_frame(self, level: float | None = None) -> pd.DataFrame:
        """One row, with the naming columns first. What could not be computed is NaN."""
        row = self._row(level) | {"warnings": " ".join(self.warnings)}
        return pd.DataFrame([self.population.labels | row])

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file, which `bayes_le.load` opens."""
        return storage.write(path, self._stored())

    def _stored(self) -> storage.Stored:
        groups, records = {"posterior": self.posterior}, {}
        for role, fit in self.fits.items():
            _, records[role], own = fit._stored()
            groups |= {f"{role}/{name}": dataset for name, dataset in own.items()}
        record = {"fits": records, "tolerance": self.tolerance, "notes": self._notes}
        return storage.Stored(self._kind, record, groups)

    def _row(self, level: float | None = None, value: str | None = None) -> dict[str, Any]:
        """`value` is another name for the formula's columns."""
        row: dict[str, Any] = {}
        for name in (self._value, *QUANTITIES[1:]):
            draws = self.draws(name) if name in self.posterior else np.array([np.nan])
            column = value if value and name == self._value else name
            row |= interval_columns(column, draws, self.level if level is None else level)
        return row | {
            "p_within_tolerance": self.probability_within(),
            "tolerance": self.tolerance,
            "reference": self.fits["life_table"].model,
            "status": self.status,
        }

    def _by_model(self, attribute: str, shared: tuple[Remark, ...]) -> tuple[Remark, ...]:
        return tuple(
            one.led_by("{fit}: ", fit=fit.model)
            for fit in self.fits.values()
            for one in getattr(fit, attribute)
            if one not in shared and one.kind != "formula_only" and not left_out([one])
        )

    def _unused(self) -> dict[str, list[Remark]]:
        """What one fit leaves out, another may use."""
        said = [(*fit.warnings, *fit.assumptions) for fit in self.fits.values()]
        idle = set.intersection(*map(left_out, said)) | set(SHARES)
        uses = set(given_columns(self.population)) - idle
        tested = left_out(one for some in said for one in some if one.kind == "only_tested")
        return by_severity(account(self.population, "the comparison", uses, tested))

    @classmethod
    def _from_stored(
        cls, stored: storage.Stored, labels: Mapping[str, ModelLabels]
    ) -> "Comparison":
        fits = {
            role: Fit._from_stored(storage.Stored("fit", record, stored.under(role)), labels)
            for role, record in stored.record["fits"].items()
        }
        notes = tuple(stored.record["notes"])
        return cls(fits, stored.groups["posterior"], stored.record["tolerance"], notes)
