"""`bayes-le read`."""

from bayes_le.cli.reading import Reading
from bayes_le.cli.writing import Writing, say
from bayes_le.errors import InputError


def read(reading: Reading, writing: Writing) -> None:
    """The tidy table that the other commands would work from, and why it was read so.

    Look here first when a file is new or a result is surprising. Nothing is computed.

    Example: bayes-le read deaths.xlsx population.csv --sex female
    """
    from bayes_le.classical.tabulation import commonest, from_reading
    from bayes_le.data import Populations
    from bayes_le.data.frames import tidy_frame
    from bayes_le.data.merging import said_once
    from bayes_le.data.plausibility import doubts

    if writing.plot is not None:
        raise InputError("read draws nothing; leave --plot out.")
    if reading.births_range:
        raise InputError(
            "A range of births is a belief, which no table holds. Give it to estimate."
        )
    writing.check(reading.paths)
    data = reading.read()
    many = data if isinstance(data, Populations) else None
    members = dict(data) if isinstance(data, Populations) else {(data.name,): data}
    writing.table(tidy_frame(members.values()))
    named = [(", ".join(key), one) for key, one in members.items()]
    notes = [(name, said) for name, one in named for said in one.notes]
    warnings = [(name, said) for name, one in named for said in (*from_reading(one), *doubts(one))]
    writing.remarks(*(commonest(said_once(some, len(named))) for some in (notes, warnings)))
    for key, reason in list(many.failures.items())[:20] if many else []:
        say(f"{' '.join(key)}: {reason}", lead="Not read: ", error=True)
    if many and len(many.failures) > 20:
        say(f"{len(many.failures) - 20:,} more populations were not read.", error=True)
