"""What twinpath raises besides ValueError and TypeError."""


class SimulationError(RuntimeError):
    """Some paths became infinite or NaN. `count` says how many; they are never dropped."""

    # Tracebacks and pickles then use the public name.
    __module__ = "twinpath"

    def __init__(self, message: str, count: int = 0) -> None:
        super().__init__(message)
        self.count = count


class ConvergenceWarning(UserWarning):
    """A run stopped short of its tolerance. Its result still carries a true error bar."""

    __module__ = "twinpath"
