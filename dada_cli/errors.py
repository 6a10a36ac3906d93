"""The failures that a user can meet. Each message names the cause and the remedy."""


class DadaError(Exception):
    """A failure that is reported in words, without a traceback."""

    exit_code = 1


class InputError(DadaError):
    """A mistake in a config, a data file or a command, or a question that has no answer."""

    exit_code = 2


class ComputationError(DadaError):
    """A computation that failed on valid input."""


class SettingError(InputError):
    """A mistake in one setting, raised by code that knows nothing of files.

    The config layer adds the file and the line. The message reads on from the dotted key.
    """

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key} {self.problem}".strip()
