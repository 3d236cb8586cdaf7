"""Why a trace stops."""


class TraceError(TypeError):
    """A function did something to a symbol that cannot be recorded."""


class UnknownLengthError(TraceError):
    """A payoff needs the length of the state, before any model has said."""


class TooLargeError(ValueError):
    """A function went so far beyond the limit on operations that its trace was stopped."""
