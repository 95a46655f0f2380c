"""The errors that name a user's mistake."""


class InputError(ValueError):
    """An argument or file cannot be used. The message names the cause, in one line."""


class CheckpointError(InputError):
    """A checkpoint cannot be written, or cannot be resumed by this run.

    Attributes:
        setting: The setting in which the run differs from the file, or the limit that is too low
            for it, if that is the cause.
        needed: The least value of that limit that would do.
    """

    def __init__(
        self, *args: object, setting: str | None = None, needed: int | None = None
    ) -> None:
        super().__init__(*args)
        self.setting, self.needed = setting, needed
