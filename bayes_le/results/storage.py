"""The file format: one netCDF file with a group for each Dataset, and JSON in its attributes."""

import io
import os
import sys
from collections import defaultdict
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_le._files import atomic_path
from bayes_le.data import Population, Populations, migration
from bayes_le.data.period import Period
from bayes_le.data.remarks import from_json, to_json
from bayes_le.demography import AgeGrid
from bayes_le.demography.backend import Array
from bayes_le.errors import InputError

FORMAT_VERSION = 2


class Stored(NamedTuple):
    """A result as it is in a file. A group's name may be a path, such as `formula/posterior`."""

    kind: str
    record: dict[str, Any]
    groups: Mapping[str, xr.Dataset]

    def under(self, name: str) -> dict[str, xr.Dataset]:
        """The groups whose path begins with `name`, without it."""
        prefix = f"{name}/"
        return {k.removeprefix(prefix): v for k, v in self.groups.items() if k.startswith(prefix)}


def write(path: str | os.PathLike[str], stored: Stored) -> Path:
    """Write the file whole, or leave what was there."""
    tree = xr.DataTree.from_dict(dict(stored.groups))
    tree.attrs = {
        "bayes_le_format": FORMAT_VERSION,
        "bayes_le_kind": stored.kind,
        "bayes_le_record": to_json(stored.record),
    }
    # In memory first, since HDF5 crashes the process when a disk fills under it.
    image = io.BytesIO()
    # While a Dask client is open, xarray would ask its cluster for a lock on the image, and fail.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        tree.to_netcdf(image, engine="h5netcdf")
    with atomic_path(path) as scratch:
        scratch.write_bytes(image.getvalue())
    return Path(path)


def read(path: str | os.PathLike[str]) -> Stored:
    """The whole file, in memory."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with xr.open_datatree(
            path, engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as tree:
            attributes = dict(tree.attrs)
            groups = {n.path[1:]: n.to_dataset().load() for n in tree.subtree if n.has_data}
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{path} is not a saved fit, or is damaged: it is not netCDF-4.") from None
    if "bayes_le_format" not in attributes:
        raise InputError(f"{path} is a netCDF file, but not one that bayes_le saved.")
    if attributes["bayes_le_format"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {attributes['bayes_le_format']}, and this version of bayes_le "
            f"reads up to {FORMAT_VERSION}. Upgrade bayes_le."
        )
    record = from_json(attributes["bayes_le_record"])
    if attributes["bayes_le_format"] == 1:
        statuses = groups["rows"]["status"].to_numpy() if "rows" in groups else ()
        record = migration.upgraded(record, statuses)
    return Stored(attributes["bayes_le_kind"], record, groups)


def flattened(population: Population) -> tuple[dict[str, Any], dict[str, Array]]:
    """All that a population holds: what JSON can carry, and flat arrays."""
    arrays = {"age_bounds": np.array(population.ages.bounds)}
    arrays |= {name: values.ravel() for name, values in population._columns().items()}
    words = {k: getattr(population, k) for k in ("sex", "species", "unit", "labels", "notes")}
    optional = ("warnings", "conflicts", "causes", "since_capture")
    words |= {k: said for k in optional if (said := getattr(population, k))}
    words |= {"dates": astuple(population.dates)} if population.dates else {}
    return words | population._scalars(), arrays


def pack(populations: Populations) -> tuple[dict[str, Any], xr.Dataset]:
    """Many populations in one group: each column's values end to end, and the rest as JSON."""
    members, pieces = [], defaultdict(list)
    for population in populations.values():
        facts, arrays = flattened(population)
        members.append({"facts": facts, "sizes": {k: len(v) for k, v in arrays.items()}})
        for name, values in arrays.items():
            pieces[name].append(values)
    described = {
        "by": populations.by,
        "order": populations.order,
        "failures": list(populations.failures.items()),
        "notes": populations.notes,
        "members": members,
    }
    return described, xr.Dataset({k: (f"{k}_item", np.concatenate(v)) for k, v in pieces.items()})


def unpack(described: Mapping[str, Any], data: xr.Dataset) -> Populations:
    """The populations that `pack` stored."""
    left, members = {str(name): values.to_numpy() for name, values in data.items()}, []
    for member in described["members"]:
        arrays: dict[str, Any] = {}
        for name, size in member["sizes"].items():
            arrays[name], left[name] = left[name][:size], left[name][size:]
        bounds = arrays.pop("age_bounds")
        for name in arrays.keys() & {"deaths_bounds", "cause_deaths"}:
            arrays[name] = arrays[name].reshape(len(bounds) - 1, -1)
        facts = member["facts"]
        dates = {"dates": Period(*facts["dates"])} if isinstance(facts.get("dates"), list) else {}
        members.append(Population(age=AgeGrid(bounds[:-1], bounds[-1]), **arrays, **facts | dates))
    return Populations(
        members,
        by=described["by"],
        order=map(tuple, described["order"]),
        failures={tuple(key): reason for key, reason in described["failures"]},
        notes=described["notes"],
    )
