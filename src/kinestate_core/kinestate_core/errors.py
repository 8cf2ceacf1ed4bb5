"""The project's exceptions. Each message is one line that names the cause."""


class KinestateError(Exception):
    """Base of every error that Kinestate raises on purpose."""


class ParameterError(KinestateError):
    """A parameter is unknown, of the wrong type or out of range."""


class InputError(KinestateError):
    """A recording, model or other file cannot be used."""


class OutputError(KinestateError):
    """A result cannot be written where it was asked for."""


class BadSampleError(KinestateError):
    """One sample cannot be used. The state is as it was before, and the next sample may follow.

    Attributes:
        cause: A short snake_case name under which the drop is counted, such as `not_finite`.
    """

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause
