"""Many populations in one netCDF group: each column's values end to end, and the rest as JSON."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_le.data import Population, Populations
from bayes_le.demography import AgeGrid
from bayes_le.demography.backend import Array


def flattened(population: Population) -> tuple[dict[str, Any], dict[str, Array]]:
    """All that a population holds: what JSON can carry, and flat arrays."""
    arrays = {"age_bounds": np.array(population.ages.bounds)}
    arrays |= {name: values.ravel() for name, values in population._columns().items()}
    words = {k: getattr(population, k) for k in ("sex", "species", "unit", "labels", "notes")}
    return words | population._scalars(), arrays


def pack(populations: Populations) -> tuple[dict[str, Any], xr.Dataset]:
    """What `unpack` needs."""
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
        if "deaths_bounds" in arrays:
            arrays["deaths_bounds"] = arrays["deaths_bounds"].reshape(-1, 2)
        members.append(
            Population(age=AgeGrid(bounds[:-1], bounds[-1]), **arrays, **member["facts"])
        )
    return Populations(
        members,
        by=described["by"],
        order=map(tuple, described["order"]),
        failures={tuple(key): reason for key, reason in described["failures"]},
        notes=described["notes"],
    )
