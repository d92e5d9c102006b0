"""Results in words."""

from collections.abc import Sequence

_MOST_SENTENCES = 20


def abridged(sentences: Sequence[str]) -> list[str]:
    """As many as a person will read: a large batch has thousands."""
    if len(sentences) <= _MOST_SENTENCES:
        return list(sentences)
    more = len(sentences) - _MOST_SENTENCES
    return [*sentences[:_MOST_SENTENCES], f"And {more:,} more, which a saved result holds in full."]
