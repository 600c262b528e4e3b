"""Errors and notices: what scpi-flow refuses, and what it does but wants known."""

import errno
import os
from dataclasses import dataclass, field

_NO_MEMORY = (
    os.strerror(errno.ENOMEM),
    "failed to map segment",
    "can't start new thread",
    "Failed to launch worker thread",
    "std::bad_alloc",
    "out of memory",
)


@dataclass(frozen=True)
class Notice:
    """Something skipped, dropped or changed. `unit` is None when it concerns the whole study."""

    unit: str | None
    code: str
    message: str
    facts: str = field(default="{}", compare=False)
    """What the message says, as a JSON object. `scpi_lib.notices` declares each code's."""


class ScpiError(Exception):
    """A problem that you can fix. The message says what is wrong, where, and what to do.

    Every other error of this package derives from it, so catch this one to catch them all.

    Examples
    --------
    >>> import scpi_lib
    >>> try:
    ...     scpi_lib.datasets.load("gun")
    ... except scpi_lib.ScpiError as error:
    ...     print(error)
    There is no data set "gun". Did you mean "guns"?
    """


class ConfigError(ScpiError, ValueError):
    """A key or an argument is wrong, or names something that the data lacks.

    It is also a `ValueError`.

    Examples
    --------
    >>> import scpi_lib
    >>> guns = scpi_lib.datasets.load("guns")
    >>> data = {"unit": "state", "time": "year", "outcome": "violent", "treatment": "law"}
    >>> scpi_lib.analyze(guns, {"data": data, "design": {"horizen": 3}})
    Traceback (most recent call last):
        ...
    scpi_lib.errors.ConfigError: Unknown key "design.horizen". Did you mean "horizon"?
    """


class DataError(ScpiError, ValueError):
    """The data cannot be read as a panel. It is also a `ValueError`.

    Examples
    --------
    >>> import scpi_lib
    >>> guns = scpi_lib.datasets.load("guns")
    >>> data = {"unit": "state", "time": "year", "outcome": "violent", "treatment": "law"}
    >>> guns.loc[1, "year"] = 1977  # Alabama now has that year twice
    >>> scpi_lib.estimate(guns, **data)
    Traceback (most recent call last):
        ...
    scpi_lib.errors.DataError: the DataFrame: "Alabama" has duplicate rows for 1977 (rows 1, 2).
    Each unit may have one row per period. Remove the others, or pick one with data.keep.
    If the rows are people or transactions, set data.rows: mean, or data.rows: sum.
    """


class NoDonorsError(DataError):
    """No treated unit can be fitted, since too few units are never treated."""


class StorageError(ScpiError):
    """A stored file is missing, damaged or of an unknown version.

    Examples
    --------
    >>> import scpi_lib
    >>> scpi_lib.load_results("elsewhere")
    Traceback (most recent call last):
        ...
    scpi_lib.errors.StorageError: elsewhere holds no finished run: manifest.json is missing.
    """

    @classmethod
    def damaged(cls, path: object, cause: Exception) -> "StorageError":
        """Word the error for a cache file that has been removed because it failed its checksum.

        Parameters
        ----------
        path
            The file.
        cause
            What went wrong in reading it.

        Returns
        -------
        StorageError
            The error to raise.

        Examples
        --------
        >>> print(scpi_lib.StorageError.damaged("fit.npz", ValueError("cut short")))
        The cache file fit.npz was damaged (cut short). Run again to rebuild it.
        """
        return cls(f"The cache file {path} was damaged ({cause}). Run again to rebuild it.")


class UnitError(ScpiError):
    """One unit cannot be fitted or tested. Raise it in an estimator to skip that unit.

    The study goes on without the unit, and gives the reason in its `notices` table.

    Parameters
    ----------
    cause
        The reason, as a sentence or as a notice.

    Examples
    --------
    >>> import scpi_lib
    >>> guns = scpi_lib.datasets.load("guns")
    >>> data = {"unit": "state", "time": "year", "outcome": "violent", "treatment": "law"}
    >>> config = {"data": data, "design": {"treated": ["Texas", "Utah"], "horizon": 3}}
    >>> @scpi_lib.register_estimator
    ... class Cautious(scpi_lib.Estimator):
    ...     name = "cautious"
    ...
    ...     def predict(self, design):
    ...         if design.fitted.sum() < 12:
    ...             raise scpi_lib.UnitError("It needs 12 years before adoption.")
    ...         return design.donor_outcomes.mean(axis=1)
    >>> results = scpi_lib.analyze(guns, config | {"weights": {"backend": "cautious"}})
    >>> results.notices.query("severity == 'excluded'")[["unit", "message"]].values.tolist()
    [['Utah', 'Skipped. It needs 12 years before adoption.']]
    """

    def __init__(self, cause: str | Notice) -> None:
        super().__init__(cause.message if isinstance(cause, Notice) else cause)
        self.cause = cause if isinstance(cause, Notice) else None


def exhausted(error: BaseException) -> str | None:
    """What has run out, if that is the error's cause."""
    # Under a cap on memory, loading a library or starting a thread may be what fails.
    unmet = not isinstance(error, ScpiError) and any(text in str(error) for text in _NO_MEMORY)
    if unmet or isinstance(error, MemoryError):
        return "The memory has run out. Allow more, or keep fewer units and periods with data.keep."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"A file could not be written: {os.strerror(error.errno)}. Make room, for instance "
            "with `scpi-flow clean`, and run again. Finished jobs are kept."
        )
    return None
