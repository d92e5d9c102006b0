"""`bayes-le estimate`."""

from dataclasses import replace
from typing import Annotated

from bayes_le.cli.beliefs import Beliefs, ModelMaker
from bayes_le.cli.groups import option
from bayes_le.cli.reading import Reading
from bayes_le.cli.sampling import Sampling
from bayes_le.cli.writing import Writing
from bayes_le.errors import InputError


def estimate(
    reading: Reading,
    writing: Writing,
    sampling: Sampling,
    beliefs: Beliefs,
    model: Annotated[
        str | None, option("Model", "NAME", "life-table, census, cohort or rao-carey.")
    ] = None,
    pool: Annotated[
        str | None, option("Model", "COL", "Let the areas in this column borrow from each other.")
    ] = None,
    by_age: Annotated[
        bool, option("Output", None, "Give one population's whole life table.", "--by-age")
    ] = False,
) -> None:
    """Life expectancy with a credible interval.

    The model follows from the data. Deaths and population by age: life-table. Deaths by age alone:
    cohort. Population by age with births and infant deaths: census for people, and rao-carey for
    other species.

    Example: bayes-le estimate districts.csv --by district,sex --pool district -o results.csv
    """
    from bayes_le import estimation
    from bayes_le.fitting.choice import named_model

    writing.check(reading.paths, sampling.save, sampling.report, sampling.checkpoint)
    if model is not None:
        named_model(model)
    maker = ModelMaker(model, beliefs.settings(reading.births_range))
    data = (reading if pool is None else _naming(reading, pool)).read()
    if by_age and hasattr(data, "by"):
        raise InputError("--by-age gives one population's table; choose it with --where.")
    result = estimation.estimate(data, maker, pool=pool, **sampling.options(writing))
    sampling.deliver(result, writing, result.life_table() if by_age else None)


def _naming(reading: Reading, pool: str) -> Reading:
    """With the pooled column among those of `--by`, if that was given without it."""
    from bayes_le.data.readers.headings import column_id

    named = {column_id(name.strip()) for text in reading.by or [] for name in text.split(",")}
    if not reading.by or column_id(pool) in named:
        return reading
    return replace(reading, by=[pool, *reading.by])
