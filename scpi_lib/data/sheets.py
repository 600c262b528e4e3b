"""Which of a file's several tables holds the panel: a sheet of a workbook, or an R data frame."""

from scpi_lib.core.names import find, hint, listing
from scpi_lib.errors import ConfigError, DataError


def named_sheets(sheet: str | None, names: list[str], source: str, noun: str) -> list[str]:
    """The one that `data.sheet` gives by name or by number, or all if that key is not set."""
    if sheet is None:
        return names
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    chosen = find(sheet, names) or by_number.get(sheet)
    if chosen is None:
        raise ConfigError(f'data.sheet: {source} has no {noun} "{sheet}". {hint(sheet, names)}')
    return [chosen]


def best_sheet(ranks: dict[str, tuple[int, int]], source: str, strict: bool) -> str:
    """The one with the most of the config's columns. `ranks` has that count, and then the rows.

    A tie is refused if `strict`, and otherwise goes to the longest.
    """
    if not ranks:
        raise DataError(f"{source} has no rows of data.")
    name = max(ranks, key=ranks.__getitem__)
    tied = [other for other in ranks if ranks[other][0] == ranks[name][0]]
    if len(tied) > 1 and strict:
        raise DataError(f"{source}: the panel could be any of {listing(tied)}. Set data.sheet.")
    return name
