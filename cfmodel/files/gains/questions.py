"""A doubt about a file that a key of `[channel]` settles."""

from cfmodel.model.errors import InputError


class Question(InputError):
    """Its remedy names keys for a table of gains. A reader of other tables has its own."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


class WhichVariable(Question):
    """Several variables or sheets fit, or the named one is not there."""
