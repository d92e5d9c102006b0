"""The results of many populations."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayes_le.data import Populations
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError
from bayes_le.results import storage
from bayes_le.results.contrasts import Contrasts
from bayes_le.results.fit import flat_draws
from bayes_le.results.intervals import interval_columns
from bayes_le.results.record import package_versions
from bayes_le.results.shown import Shown
from bayes_le.results.stored_populations import pack, unpack


@dataclass(frozen=True)
class BatchRecord:
    """What was done for a batch as a whole. `settings` holds each distinct model that was used."""

    kind: str
    settings: list[dict[str, Any]]
    options: dict[str, Any]
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    pool: str | None = None
    scales: list[dict[str, Any]] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=package_versions)


class Batch(Contrasts, Shown):
    """One row for each population, from `estimate` or `compare`, with draws to contrast them.

    Attributes:
        populations: The data.
        posterior: At most 1,000 draws of each quantity in the rows, by `chain`, `draw` and
            `population`, which counts the rows. A population without an answer has NaN.
    """

    def __init__(
        self,
        populations: Populations,
        rows: pd.DataFrame,
        posterior: xr.Dataset,
        record: BatchRecord,
        survival: xr.Dataset | None = None,
    ) -> None:
        self.populations, self.posterior = populations, posterior
        self._rows, self._record, self._survival = rows, record, survival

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
    def seed(self) -> int:
        """The seed that repeats this batch."""
        return int(self._record.options["seed"])

    @property
    def level(self) -> float:
        """The default probability of its intervals."""
        return float(self._record.options["level"])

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
    def assumptions(self) -> tuple[str, ...]:
        """Everything that was assumed for the user, and for which populations if not for all."""
        return self._record.assumptions

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason for doubt, likewise. Each row has its own in the column `warnings`."""
        return self._record.warnings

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

    def scales(self) -> pd.DataFrame:
        """How alike each pool's areas are: the smaller a scale, the more is borrowed.

        Most are typical differences in log death rates, so 0.08 is 8%. The interval is at `level`.
        """
        if self.pool is None:
            raise InputError("Only a pooled batch has scales: use estimate(data, pool=...).")
        return pd.DataFrame(self._record.scales)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file, which `bayes_le.load` opens."""
        described, data = pack(self.populations)
        rows = {str(k): ("population", _storable(column)) for k, column in self._rows.items()}
        record = asdict(self._record) | {"populations": described, "columns": list(rows)}
        groups = {"posterior": self.posterior, "rows": xr.Dataset(rows), "data": data}
        if self._survival is not None:
            groups["survival"] = self._survival
        return storage.write(path, storage.Stored("batch", record, groups))

    @classmethod
    def _from_stored(cls, stored: storage.Stored) -> "Batch":
        record, groups = dict(stored.record), stored.groups
        populations = unpack(record.pop("populations"), groups.get("data", xr.Dataset()))
        rows = pd.DataFrame({k: groups["rows"][k].to_numpy() for k in record.pop("columns")})
        sentences: Mapping[str, Any] = {k: tuple(record[k]) for k in ("assumptions", "warnings")}
        described = BatchRecord(**{**record, **sentences})
        return cls(populations, rows, groups["posterior"], described, groups.get("survival"))


def _storable(column: pd.Series) -> Array:
    return column.to_numpy(None if pd.api.types.is_numeric_dtype(column) else object)
