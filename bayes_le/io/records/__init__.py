"""Tables with a row for each individual: its ages or dates, and whether it died."""

from bayes_le.io.records.cohorts import from_records
from bayes_le.io.records.finding import find_records
from bayes_le.io.records.questions import with_advice

__all__ = ["find_records", "from_records", "with_advice"]
