"""The results of many populations."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_le.data import Populations
from bayes_le.data.datasets import by_naming_columns
from bayes_le.data.migration import Unpickled
from bayes_le.data.remarks import Remark
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.inference.program import ModelLabels
from bayes_le.inference.stack import to_inference_data
from bayes_le.inference.summaries import interval_columns
from bayes_le.results import storage
from bayes_le.results.area_values import restore_values, stored_values
from bayes_le.results.comparison import Comparison
from bayes_le.results.contrasts import Contrasts
from bayes_le.results.fit import Fit, flat_draws, package_versions, with_integer_counts


@dataclass(frozen=True)
class BatchRecord(Unpickled):
    """What was done for a batch as a whole. `settings` holds each distinct model that was used.

    `estimates` names those that have columns beside `e0`, each with its meaning in words.
    `assume_complete` counts the rows that take every death as registered, though nothing showed
    that. `is_default` says that the package chose every row's model.
    """

    kind: str
    settings: list[dict[str, Any]]
    options: dict[str, Any]
    assumptions: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()
    pool: str | None = None
    scales: list[dict[str, Any]] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=package_versions)
    labels: Mapping[str, ModelLabels] = field(default_factory=dict)
    estimates: dict[str, str] = field(default_factory=dict)
    effects: list[dict[str, Any]] = field(default_factory=list)
    pooling: dict[str, Any] = field(default_factory=dict)  # within, covariate and neighbours
    assume_complete: int = 0
    is_default: bool = False


class Batch(Contrasts):
    """One row for each population, from `estimate` or `compare`, with draws to contrast them.

    Attributes:
        populations: The data.
        posterior: At most 1,000 draws of each quantity in the rows, by `chain`, `draw` and
            `population`, which counts the rows. A population without an answer has NaN.
    """

    _kind = "batch"
    _only: Fit | Comparison | None = None
    """The whole result of a batch of one, which is then printed, plotted and reported."""

    _groups: Mapping[str, xr.Dataset] = MappingProxyType({})
    """Of a user's joint model: its own variables and its checks, at the draws that are kept."""

    def __init__(
        self,
        populations: Populations,
        rows: pd.DataFrame,
        posterior: xr.Dataset,
        record: BatchRecord,
        survival: xr.Dataset | None = None,
        tables: xr.Dataset | None = None,
    ) -> None:
        self.populations, self.posterior = populations, posterior
        self._rows, self._record, self._survival = rows, record, survival
        self._options, self._tables = record.options, tables

    @property
    def by(self) -> tuple[str, ...]:
        """The naming columns."""
        return self.populations.by

    @property
    def kind(self) -> str:
        """`estimate` or `compare`."""
        return self._record.kind

    @property
    def pool(self) -> str | None:
        """The column whose areas borrowed from one another, if any did."""
        return self._record.pool

    @property
    def priors(self) -> list[dict[str, Any]]:
        """The settings and priors of each model that was used, as plain values."""
        return self._record.settings

    @property
    def status(self) -> str:
        """`ok`, or how many rows are not."""
        wrong = int((self._rows["status"] != "ok").sum())
        return f"{wrong:,} of {len(self):,} populations are not ok" if wrong else "ok"

    @property
    def assumptions(self) -> tuple[Remark, ...]:
        """Everything that was assumed for the user, and for which populations if not for all."""
        return self._record.assumptions

    @property
    def warnings(self) -> tuple[Remark, ...]:
        """Every reason for doubt, likewise. Each row has its own in the column `warnings`."""
        return self._record.warnings

    @cached_property
    def idata(self) -> Any:
        """The draws, as the installed ArviZ takes them, with a dimension for each naming column.

        The dimensions are those of `Populations.to_xarray`. A joint model of your own also has its
        own variables, predictions, log likelihood and log prior. At most 1,000 draws are kept, so
        ArviZ finds a smaller effective sample size than the rows give.
        """
        every = np.arange(self.posterior.sizes["draw"])
        draws = in_chains(self.posterior.astype(float), every, self._options["chains"])
        draws = by_naming_columns(draws, self.by, self.populations.order, "population")
        groups = {name: _beside(own, draws) for name, own in self._groups.items()}
        if (own := groups.get("posterior")) is not None:
            # The model's own e0 is kept if it is labelled alike: it may go on to later years.
            if "e0" in own and {*own["e0"].dims} != {*draws["e0"].dims}:
                own = own.drop_vars("e0")
            added = [name for name in draws if name not in own or name in self._record.estimates]
            draws = own.assign(draws[added])
        groups["posterior"] = draws.assign_attrs(status=self.status)
        return to_inference_data(with_integer_counts(groups))

    def __len__(self) -> int:
        return len(self._rows)

    def draws(self, name: str | None = None) -> Array:
        """Draws by populations: of `e0`, or a comparison's `error`, unless another is named."""
        return flat_draws(self.posterior, name or ("e0" if self.kind == "estimate" else "error"))

    def to_frame(self, level: float | None = None) -> pd.DataFrame:
        """One row a population: the naming columns, the estimates, `status` and the diagnostics."""
        names = pd.DataFrame(list(self.populations.order), columns=list(self.by))
        rows = self._rows.copy()
        if level is not None and level != self.level:
            for name in (str(name) for name in self.posterior if f"{name}_lower" in rows):
                limits = interval_columns(name, self.draws(name).astype(float), level)
                rows = rows.assign(**{k: v for k, v in limits.items() if k != name})
            if "rank" in rows:
                rows = rows.assign(**self.ranks(level=level)[["rank_lower", "rank_upper"]])
        return pd.concat([names, rows], axis=1)

    def summary(self, level: float | None = None) -> pd.DataFrame:
        """The estimates and `status` alone, indexed by the naming columns."""
        frame = self.to_frame(level).set_index(list(self.by))
        ends = ("", "_lower", "_upper")
        shown = [f"{k}{end}" for k in self._rows if f"{k}_lower" in frame for end in ends]
        return frame[[*shown, *frame.columns.intersection(["p_below_average"]), "status"]]

    def life_table(self, level: float | None = None) -> pd.DataFrame:
        """Every population's life table: the naming columns, `age`, and each column's interval."""
        if self._tables is None:
            raise InputError(
                "This batch holds no life tables. They are kept by estimate, for every model but "
                "rao-carey; a batch saved by an early version may have none."
            )
        if level not in (None, self.level):
            raise InputError(
                f"A batch keeps its life tables' intervals at its own level, {self.level:g}. "
                f"Estimate again with level={level!r}."
            )
        table = pd.DataFrame({k: v.to_numpy().astype(float) for k, v in self._tables.items()})
        names = pd.DataFrame(list(self.populations.order), columns=list(self.by))
        names = names.iloc[table.pop("population").astype(int)].reset_index(drop=True)
        return pd.concat([names, table.dropna(axis=1, how="all")], axis=1)

    def scales(self) -> pd.DataFrame:
        """How alike each pool's areas are: the smaller a scale, the more is borrowed.

        Most are typical differences in log death rates, so 0.08 is 8%. The interval is at `level`.
        """
        if self.pool is None:
            raise InputError("Only a pooled batch has scales: use estimate(data, pool=...).")
        return pd.DataFrame(self._record.scales)

    def effects(self) -> pd.DataFrame:
        """Each covariate's effect on death rates, at `all` ages and in each age group.

        `rate_ratio` compares two areas that differ by `per`, the covariate's standard deviation
        between areas, and are otherwise alike. The interval is at `level`.
        """
        if not self._record.effects:
            raise InputError(
                "Only a batch with covariates has effects: use estimate(data, pool=..., "
                "covariate=...)."
            )
        return pd.DataFrame(self._record.effects)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file, which `bayes_le.load` opens."""
        described, data = storage.pack(self.populations)
        rows = {str(k): ("population", _storable(column)) for k, column in self._rows.items()}
        record = asdict(self._record) | {"populations": described, "columns": list(rows)}
        record["area_values"] = stored_values(self.populations)
        del record["labels"]
        groups = {"posterior": self.posterior, "rows": xr.Dataset(rows), "data": data}
        optional = {"survival": self._survival, "life_tables": self._tables}
        groups |= {name: group for name, group in optional.items() if group is not None}
        groups |= {f"joint/{name}": group for name, group in self._groups.items()}
        if self._only is not None:
            _, record["only"], own = self._only._stored()
            groups |= {f"only/{name}": group for name, group in own.items()}
        return storage.write(path, storage.Stored(self._kind, record, groups))

    @classmethod
    def _from_stored(cls, stored: storage.Stored, labels: Mapping[str, ModelLabels]) -> "Batch":
        record, groups = dict(stored.record), stored.groups
        populations = storage.unpack(record.pop("populations"), groups.get("data", xr.Dataset()))
        restore_values(populations, record.pop("area_values", {}))
        rows = pd.DataFrame({k: groups["rows"][k].to_numpy() for k in record.pop("columns")})
        only = record.pop("only", None)
        sentences: Mapping[str, Any] = {k: tuple(record[k]) for k in ("assumptions", "warnings")}
        described = BatchRecord(**{**record, **sentences, "labels": labels})
        tables = groups.get("survival"), groups.get("life_tables")
        batch = cls(populations, rows, groups["posterior"], described, *tables)
        batch._groups = stored.under("joint")
        if only is not None:
            whole = Fit if batch.kind == "estimate" else Comparison
            own = storage.Stored(whole._kind, only, stored.under("only"))
            batch._only = whole._from_stored(own, labels)
        return batch


def in_chains(draws: xr.Dataset, chosen: Array, chains: int) -> xr.Dataset:
    """The `chosen` draws, counted chain after chain, in `chains` equal parts, or else in one."""
    index = chosen.reshape(1 if len(chosen) % chains else chains, -1)
    dims = "chain", "draw"
    chain, draw = (xr.Variable(dims, at) for at in np.divmod(index, draws.sizes["draw"]))
    found = draws.drop_vars(dims).isel(chain=chain, draw=draw)
    return found.assign_coords({dim: np.arange(found.sizes[dim]) for dim in dims})


def _beside(own: xr.Dataset, rows: xr.Dataset) -> xr.Dataset:
    """A user's group, with each dimension that the rows also have made to agree with theirs."""
    for dim in {*rows["e0"].dims[2:]} & {*own.dims}:
        labels = [str(label) for label in own[dim].to_numpy()]
        if set(labels) >= set(rows[dim].to_numpy()):
            own = own.assign_coords({dim: labels})
        else:
            own = own.rename({dim: f"model_{dim}"})
    return own


def _storable(column: pd.Series) -> Array:
    return column.to_numpy(None if pd.api.types.is_numeric_dtype(column) else object)
