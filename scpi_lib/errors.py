"""Errors and notices: what scpi-flow refuses, and what it does but wants known."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """Something skipped, dropped or changed. `unit` is None when it concerns the whole study."""

    unit: str | None
    code: str
    message: str


class ScpiError(Exception):
    """A problem the user can fix. The message says what is wrong, where, and what to do."""


class ConfigError(ScpiError, ValueError):
    """The config is invalid, or names something the data does not hold."""


class DataError(ScpiError, ValueError):
    """The data cannot be read as a panel."""


class StorageError(ScpiError):
    """A stored file is missing, damaged or of an unknown version."""

    @classmethod
    def damaged(cls, path: object, cause: Exception) -> "StorageError":
        """The error for a cache file that has been removed because it failed its checksum."""
        return cls(f"The cache file {path} was damaged ({cause}). Run again to rebuild it.")


class UnitError(ScpiError):
    """One unit cannot be fitted. A study skips that unit with a notice of this `code`."""

    def __init__(self, message: str, code: str = "unit_skipped") -> None:
        super().__init__(message)
        self.code = code

    def notice(self, unit: str, whole: bool) -> Notice:
        """The notice for a unit without any fit, or only without the fit that averages use."""
        return Notice(unit, self.code, f"{'Skipped' if whole else 'Not in TSUA or TAUA'}. {self}")
