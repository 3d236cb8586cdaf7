"""What twinpath raises besides ValueError and TypeError."""


class SimulationError(RuntimeError):
    """Paths became infinite or NaN, or are stable on no grid. Such paths are never dropped.

    Attributes:
        count: How many paths failed, or 0 if none were counted.
    """

    # Tracebacks and pickles then use the public name.
    __module__ = "twinpath"

    def __init__(self, message: str, count: int = 0) -> None:
        super().__init__(message)
        self.count = count


class ConvergenceWarning(UserWarning):
    """A run stopped short of its tolerance, or the paths of a `MonteCarlo` exploded.

    The result has `converged=False`, and the message says why.
    """

    __module__ = "twinpath"
