"""Reading tidy tables."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_le.data.age_labels import parse_age
from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.data.typed import pasted, totals
from bayes_le.data.validation import BY_AGE, SCALARS
from bayes_le.errors import InputError


def read(
    *sources: Any, by: Any = None, where: Any = None, columns: Any = None, **options: Any
) -> Population | Populations:
    """Read one population, or many, from a tidy table."""
    options = {name: value for name, value in options.items() if value is not None}
    if options.get("net_migration") == "closed":
        options["net_migration"] = 0
    if "population" in options:
        return Population(
            **totals(options.pop("population"), options.pop("infants", None)), **options
        )
    for name in ("mx", "qx", "dx"):
        if name in options:
            shape = (options.pop(key, None) for key in ("first_age", "age_width", "decimal"))
            given = pasted(name, options.pop(name), *shape)
            given[name] = np.array(given[name]) / options.pop("per", 1)
            return Population(**given, **options)
    (source,) = sources
    if isinstance(source, Population):
        return source.replace(**options) if options else source
    if isinstance(source, Populations):
        return Populations(p.replace(**options) for p in source.values()) if options else source
    if hasattr(source, "data_vars"):
        return read(Population.from_xarray(source), **options)
    if isinstance(source, pd.DataFrame):
        frame = source.astype(object).fillna("").astype(str)
    else:
        frame = pd.read_csv(source, dtype=str, keep_default_na=False)
    frame = frame.rename(columns={name: role for role, name in (columns or {}).items()})
    if "age" not in frame:
        raise InputError("There is no age column.")
    for name, value in (where or {}).items():
        frame = frame[frame[name].isin([str(v) for v in np.atleast_1d(value)])]
    roles = [name for name in (*BY_AGE, *SCALARS) if name in frame]
    numbers = {name: frame[name].replace("", "nan").astype(float).to_numpy() for name in roles}
    asked = [by] if isinstance(by, str) else list(by or [])
    others = [name for name in frame if name not in (*roles, "age")]
    names = asked or [n for n in others if 1 < frame[n].nunique() <= len(frame) / 4]
    ages = frame["age"].to_numpy()
    sexes = frame["sex"].to_numpy() if "sex" in frame else None

    def build(key: tuple[str, ...], rows: Any) -> Population:
        rows = sorted(rows, key=lambda r: age.lower if (age := parse_age(ages[r])) else 0)
        values: dict[str, Any] = {} if sexes is None else {"sex": sexes[rows[0]]}
        for name, column in numbers.items():
            cells = column[rows]
            if name in BY_AGE:
                values[name] = cells
            elif not np.isnan(cells).all():
                values[name] = np.nanmax(cells)
        labels = dict(zip(names, key, strict=True))
        return Population(age=ages[rows], labels=labels, **values | options)

    if not names:
        return build((), range(len(frame)))
    good, failures, order = [], {}, []
    groups = frame.groupby(names, sort=False).indices.items()
    for found, rows in sorted(groups, key=lambda group: group[1][0]):
        key: Any = found if isinstance(found, tuple) else (found,)
        order.append(key)
        try:
            good.append(build(key, rows))
        except InputError as error:
            failures[key] = str(error)
    return Populations(good, by=names, failures=failures, order=order)
