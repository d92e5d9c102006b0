"""`bayes-le compare`."""

from typing import Annotated

from bayes_le.cli.beliefs import Beliefs, ModelMaker
from bayes_le.cli.groups import option
from bayes_le.cli.reading import Reading
from bayes_le.cli.sampling import Sampling
from bayes_le.cli.writing import Writing


def compare(
    reading: Reading,
    writing: Writing,
    sampling: Sampling,
    beliefs: Beliefs,
    tolerance: Annotated[
        float, option("Model", "YEARS", "An error below this is negligible; else 1.")
    ] = 1.0,
) -> None:
    """The Rao-Carey formula against a life-table posterior: how far apart they are, and why.

    It needs population by age, births and infant deaths. With deaths by age the reference is their
    life table; without, it is the census model's. Two counts let it measure the part due to growth.

    Example: bayes-le compare country.csv --report comparison.html
    """
    from bayes_le import estimation

    writing.check(reading.paths, sampling.save, sampling.report, sampling.checkpoint)
    settings = beliefs.settings(reading.births_range)
    # The life table takes its measurement errors from the formula's latent counts.
    of_table = {k: settings.pop(k) for k in settings.keys() & {"ax", "closure", "overdispersion"}}
    result = estimation.compare(
        reading.read(),
        formula=ModelMaker("rao-carey", settings).made(),
        reference=ModelMaker("life-table", of_table).made() if of_table else None,
        census=ModelMaker("census", settings, strict=False).made(),
        tolerance=tolerance,
        **sampling.options(writing),
    )
    sampling.deliver(result, writing)
