"""The file format: one netCDF file with a group for each Dataset, and JSON in its attributes."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from bayes_le._files import atomic_path
from bayes_le.errors import InputError

FORMAT_VERSION = 1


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
        "bayes_le_record": json.dumps(stored.record),
    }
    try:
        with atomic_path(path) as scratch:
            tree.to_netcdf(scratch, engine="h5netcdf")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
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
    return Stored(attributes["bayes_le_kind"], json.loads(attributes["bayes_le_record"]), groups)
