"""The package's one exception family and its one warning."""


class BayesLEError(Exception):
    """Something that bayes_le could not do."""


class InputError(BayesLEError, ValueError):
    """The data or the call is wrong. The message names the cause and what is allowed."""


class BayesLEWarning(UserWarning):
    """A result was computed, and there is a reason to doubt it."""
