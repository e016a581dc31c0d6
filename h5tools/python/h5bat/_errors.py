"""What can go wrong. Each class is also the built-in exception that a caller would expect."""


class Error(Exception):
    """Any failure of h5bat's. Its text gives the cause."""


class UsageError(Error, ValueError):
    """An option, a view or an argument is malformed, or does not suit the step."""


class NotFoundError(UsageError, KeyError):
    """There is no such species, step or column."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes


class FileError(Error, OSError):
    """A file is missing, damaged, uncommitted or from a newer release."""


class MissingFileError(FileError, FileNotFoundError):
    """A name stands for no file."""
