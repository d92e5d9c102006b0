"""A population as an xarray Dataset that netCDF can store, and back."""

import json
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayes_le.data.migration import upgraded
from bayes_le.data.period import Period
from bayes_le.data.remarks import SEVERITIES, from_json, to_json
from bayes_le.data.validation import ARRAYS, SCALARS
from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError

if TYPE_CHECKING:
    from bayes_le.data.population import Population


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
