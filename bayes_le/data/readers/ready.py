"""Applying `read`'s options to populations that are already made."""

import math

from bayes_le.data.population import Population
from bayes_le.data.populations import Populations
from bayes_le.data.readers.headings import column_id
from bayes_le.data.readers.options import Options
from bayes_le.data.readers.selection import canonical
from bayes_le.data.validation import listed
from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError


def adjusted(source: Population | Populations, options: Options) -> Population | Populations:
    """The source with the options applied; itself if there are none."""
    if options.sum_over or options.columns:
        raise InputError("sum_over and columns apply to tables, not to a Population already made.")
    if not (options.facts or options.where or options.by or options.open_age is not None):
        return source
    if isinstance(source, Population) and not (options.where or options.by):
        return _changed(source, options)
    many = source if isinstance(source, Populations) else Populations([source])
    ids = [column_id(name) for name in many.by]
    where = {column_id(name): values for name, values in options.where.items()}
    if "sex" in options.facts and "sex" in ids:
        where.setdefault("sex", [options.facts["sex"]])
    if unknown := {*where, *map(column_id, options.by)} - set(ids):
        raise InputError(f"No label is called {min(unknown)!r}. There are {listed(many.by)}.")
    order = list(many.order)
    for name, values in where.items():
        wanted = {canonical(name, value) for value in values}
        order = [key for key in order if canonical(name, key[ids.index(name)]) in wanted]
        if not order:
            raise InputError(f"There is no population whose {name} is {listed(values)}.")
    good, failures = [], {key: many.failures[key] for key in order if key in many.failures}
    for key in (key for key in order if key not in many.failures):
        try:
            good.append(_changed(many[key], options))
        except InputError as error:
            failures[key] = str(error)
    if not good:
        raise InputError(next(iter(failures.values()), "There is no population."))
    if len(order) == 1 and where and not options.by:
        return good[0]
    return Populations(good, by=many.by, failures=failures, order=order, notes=many.notes)


def _changed(population: Population, options: Options) -> Population:
    if options.open_age is not None:
        lower = population.ages.lower
        if options.open_age not in lower:
            raise InputError(f"open_age is {options.open_age:g}, and no age group begins there.")
        opened = population.replace(age=AgeGrid(lower, math.inf))
        population = opened.collapse(AgeGrid(lower[lower <= options.open_age]))
    return population.replace(**options.facts) if options.facts else population
