"""`bayes-le compare`."""

from typing import Annotated, Any

from bayes_le.cli.beliefs import Beliefs, ModelMaker
from bayes_le.cli.groups import option
from bayes_le.cli.reading import Reading
from bayes_le.cli.sampling import Sampling
from bayes_le.cli.writing import Writing
from bayes_le.errors import InputError


def compare(
    reading: Reading,
    writing: Writing,
    sampling: Sampling,
    beliefs: Beliefs,
    tolerance: Annotated[
        float, option("Model", "YEARS", "An error below this is negligible; else 1.")
    ] = 1.0,
    reference: Annotated[
        str | None, option("Model", "FILE", "A saved fit, such as a cohort's, as the life table.")
    ] = None,
) -> None:
    """The Rao-Carey formula against a life-table posterior: how far apart they are, and why.

    It needs population by age, births and infant deaths. With deaths by age the reference is their
    life table; without, it is the census model's. Two counts let it measure the part due to growth.

    Example: bayes-le compare country.csv --report comparison.html
    """
    from bayes_le import api
    from bayes_le.results.fit import Fit

    writing.check(reading.paths, sampling.save, sampling.report, sampling.checkpoint)
    settings = beliefs.settings(reading.births_range)
    # The life table takes its measurement errors from the formula's latent counts.
    own = {"ax", "closure", "overdispersion", "hazard", "growth", "birth_pulse"}
    of_table = {k: settings.pop(k) for k in settings.keys() & own}
    table: Any = None
    if reference is not None:
        table = api.load(reference)
        if of_table or not isinstance(table, Fit):
            raise InputError("--reference must be one population's saved fit, and is not refitted.")
    elif of_table:
        is_stable = of_table.keys() & {"growth", "birth_pulse"}
        table = ModelMaker("standing" if is_stable else "life-table", of_table).made()
    data = reading.read()
    result = api.compare(
        data,
        formula=ModelMaker("rao-carey", settings).made(),
        reference=table,
        census=ModelMaker("census", settings, strict=False).made(),
        tolerance=tolerance,
        **sampling.options(writing, data),
    )
    sampling.deliver(result, writing)
