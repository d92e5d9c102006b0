"""Populations as xarray Datasets that netCDF can store, and one population back from its own."""

import json
import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_le.data.frames import CAUSE, STATED, tidy_frame
from bayes_le.data.migration import upgraded
from bayes_le.data.period import Period
from bayes_le.data.remarks import SEVERITIES, from_json, to_json
from bayes_le.data.validation import ARRAYS, COUNTS, SCALARS
from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayes_le.data.population import Population
    from bayes_le.data.populations import Populations

AGE_GROUP = "age_group"
_ADDITIVE = (*COUNTS, "births", "infant_deaths", "total_deaths", "net_migration", "survivors")
_MOST_CELLS_A_ROW = 4  # judgement: a sparser grid of labels is mostly padding


def to_dataset(population: "Population") -> xr.Dataset:
    """All that a population holds."""
    variables: dict[str, Any] = {
        name: (
            ("age", "cause" if name == "cause_deaths" else "bound")[: values.ndim],
            values.copy(),
        )
        for name, values in population._columns().items()
    }
    return xr.Dataset(
        variables | population._scalars(),
        coords={"age": population.ages.lower, "age_end": ("age", list(population.ages.bounds[1:]))},
        attrs={
            "sex": population.sex,
            "species": population.species,
            "unit": population.unit,
            "labels": json.dumps(population.labels),
            **{name: to_json(getattr(population, name)) for name in (*SEVERITIES, "causes")},
            "dates": json.dumps(population.dates and astuple(population.dates)),
            "since_capture": int(population.since_capture),
        },
    )


def stored_arguments(dataset: xr.Dataset) -> dict[str, Any]:
    """The arguments that make the population again."""
    if "age_end" not in dataset.coords or "notes" not in dataset.attrs:
        raise InputError("This Dataset was not made by Population.to_xarray; give it to read.")
    names = (*ARRAYS, *SCALARS)
    values: dict[str, Any] = {name: dataset[name].values for name in names if name in dataset}
    values |= {name: str(dataset.attrs[name]) for name in ("sex", "species", "unit")}
    words = ("labels", "causes", *SEVERITIES)
    values |= {k: from_json(v) for k, v in dataset.attrs.items() if k in words}
    if "dates" in dataset.attrs:
        dates = json.loads(dataset.attrs["dates"])
        values |= {"dates": dates and Period(*dates), "since_capture": dataset.since_capture}
    else:
        values = upgraded(values)
    return values | {"age": AgeGrid(dataset["age"].values, dataset["age_end"].values[-1])}


def joined_dataset(populations: "Populations") -> xr.Dataset:
    """The columns of the populations' tidy table, by their naming columns and age."""
    if not (members := list(populations.values())):
        raise InputError("There are no populations to put in a Dataset.")
    frame = tidy_frame(members).drop(columns=list(populations.by), errors="ignore")
    frame = frame.rename(columns={"age": AGE_GROUP}).assign(
        row=np.repeat(range(len(members)), [len(one.ages) for one in members]),
        age=np.concatenate([one.ages.lower for one in members]),
    )
    if all(one.deaths is not None and one.person_years is not None for one in members):
        frame["exposure"] = np.concatenate([one.person_years for one in members])  # type: ignore[misc]
    scalars = list(frame.columns.intersection([*SCALARS, *STATED, "sex"]))
    found = frame.drop(columns=scalars).set_index(["row", "age"]).to_xarray()
    by_row = frame.groupby("row")[scalars].first()
    common = [
        name for name in scalars if name not in _ADDITIVE and by_row[name].nunique(False) == 1
    ]
    found = found.assign(by_row.drop(columns=common).to_xarray()).assign(
        by_row[common].iloc[0].to_dict()
    )
    found = by_naming_columns(found, populations.by, list(populations), "row")
    text = {k: v.fillna("").astype(str) for k, v in found.items() if v.dtype.kind not in "fiu"}
    found = found.assign(text)
    # Only counts are data variables, so that a sum over sex or area does not add up `years`.
    for name in [str(k) for k in found if k not in _ADDITIVE and not str(k).startswith(CAUSE)]:
        values = found[name].variable
        for dim in (dim for dim in values.dims if dim != "age"):
            first = values.isel({dim: 0})
            values = first if values.broadcast_equals(first) else values
        found.coords[name] = values
    return found


def long_table(dataset: xr.Dataset) -> "pd.DataFrame":
    """A row for each cell; of a `joined_dataset`, without its padding and with its age labels."""
    frame = dataset.to_dataframe()
    if "age" not in dataset.dims or AGE_GROUP not in dataset.coords:
        return frame
    frame = frame.reset_index()
    return (
        frame.assign(age=frame[AGE_GROUP])
        .drop(columns=AGE_GROUP)
        .query("age != ''")
        .reset_index(drop=True)
    )


def by_naming_columns(
    dataset: xr.Dataset, by: Sequence[str], keys: Sequence[tuple[str, ...]], rows: str
) -> xr.Dataset:
    """With a dimension for each naming column in place of `rows`, which has one for each key.

    A column that follows from another, as a district's code or region does, labels that one's
    dimension. Where few combinations occur, one dimension holds the populations' whole names.
    """
    # A tree's names cannot hold a slash, and a column may be called `census` or `draw`.
    taken = {*dataset.dims, *dataset.variables}
    by = [name.replace("/", "_") + "_" * (name in taken) for name in by]
    columns = {name: [key[at] for key in keys] for at, name in enumerate(by)}
    dims, follows = dict(columns), {}
    # Of a name and its code, the code has fewer letters, and is the first to give way.
    for name in sorted(by, key=lambda name: sum(map(str.isalpha, "".join(columns[name])))):
        for other in (other for other in dims if other != name and len(set(dims[name])) > 1):
            if len(set(zip(dims[other], dims[name], strict=True))) == len(set(dims[other])):
                follows[name] = dims.pop(name)
                break
    if math.prod(len(set(own)) for own in dims.values()) > _MOST_CELLS_A_ROW * len(keys):
        dims = {"name": [", ".join(key) for key in keys]}
        follows = {name: own for name, own in columns.items() if name != "name"}
    labels = {dim: {k: at for at, k in enumerate(dict.fromkeys(own))} for dim, own in dims.items()}
    index = np.full([len(own) for own in labels.values()], -1)
    index[*([labels[dim][label] for label in own] for dim, own in dims.items())] = range(len(keys))
    cells = xr.DataArray(index, {dim: list(own) for dim, own in labels.items()}, list(dims))
    found = dataset.drop_vars(rows, errors="ignore").isel({rows: cells})
    if (index < 0).any():
        found = found.assign(
            {k: found[k].where(cells >= 0) for k in dataset if rows in dataset[k].dims}
        )
    for name, values in follows.items():
        for dim, own in dims.items():
            if len(pairs := dict.fromkeys(zip(own, values, strict=True))) == len(labels[dim]):
                found.coords[name] = dim, [value for _, value in pairs]
                break
    return found
