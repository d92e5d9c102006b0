"""`bayes-le estimate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from bayes_le.cli.beliefs import Beliefs, ModelMaker
from bayes_le.cli.groups import option
from bayes_le.cli.reading import Reading
from bayes_le.cli.sampling import Sampling
from bayes_le.cli.writing import Writing


def estimate(
    reading: Reading,
    writing: Writing,
    sampling: Sampling,
    beliefs: Beliefs,
    model: Annotated[
        str | None,
        option("Model", "NAME", "Such as life-table, combined or census; else from the data."),
    ] = None,
    pool: Annotated[
        str | None, option("Model", "COL", "Let the areas in this column borrow from each other.")
    ] = None,
    within: Annotated[
        str | None, option("Model", "COL", "With --pool: the regions in which the areas lie.")
    ] = None,
    covariate: Annotated[
        list[str] | None,
        option(
            "Model", "COL,COL", "With --pool: figures that describe areas, as deprivation does."
        ),
    ] = None,
    neighbours: Annotated[
        Path | None, option("Model", "FILE", "With --pool: a row for each pair of adjoining areas.")
    ] = None,
    at_age: Annotated[
        str | None, option("Output", "AGES", "Life expectancy at these ages too, as in 0,65.")
    ] = None,
    by_age: Annotated[
        bool, option("Output", None, "Give each population's whole life table.", "--by-age")
    ] = False,
) -> None:
    """Life expectancy with a credible interval.

    The model follows from the data. Deaths and population by age: life-table, or combined if a
    survey or a second census leaves the register in doubt. Deaths by age alone: cohort. Population
    by age with births and infant deaths: census for people, and rao-carey for other species.
    Another species' counts alone: standing.

    Example: bayes-le estimate districts.csv --by district,sex --pool district -o results.csv
    """
    from bayes_le import api
    from bayes_le.models import named_model

    inputs = [*reading.paths, *([neighbours] if neighbours else [])]
    writing.check(inputs, sampling.save, sampling.report, sampling.checkpoint)
    if model is not None:
        named_model(model)
    maker = ModelMaker(model, beliefs.settings(reading.births_range))
    data = (reading if pool is None else _naming(reading, pool)).read()
    known: dict[str, Any] = {
        "within": within,
        "covariate": covariate or None,
        "neighbours": neighbours,
    }
    result = api.estimate(
        data, maker, pool=pool, **known, at_age=at_age, **sampling.options(writing, data, pool)
    )
    table = result.life_table() if by_age else None
    sampling.deliver(result, writing, table)


def _naming(reading: Reading, pool: str) -> Reading:
    """With the pooled column among those of `--by`, if that was given without it."""
    from bayes_le.data.vocabulary import column_id

    named = {column_id(name.strip()) for text in reading.by or [] for name in text.split(",")}
    if not reading.by or column_id(pool) in named:
        return reading
    return replace(reading, by=[pool, *reading.by])
