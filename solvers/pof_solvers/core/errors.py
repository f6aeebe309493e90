"""The exceptions that cross stages."""


class ModelError(ValueError):
    """The model or an option cannot be used as written. The message names the remedy."""


class Stopped(Exception):
    """Unwinds a run that must end now. `status` is the result's status."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(status, reason)
        self.status = status
        self.reason = reason
