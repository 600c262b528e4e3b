"""Whole numbers in which a year and a period run together, such as 202352 for a week.

Taken as plain numbers, they would jump at each New Year, and 201010 would come after 20111.
"""

import re
from itertools import pairwise

from scpi_lib.data.date_formats import fitting_formats
from scpi_lib.data.periods import compact_format
from scpi_lib.data.table import CellError

_YEAR = r"(?P<year>(?:18|19|20|21)\d\d)"
_YEAR_FIRST = re.compile(_YEAR + r"(?P<period>\d{1,8})")
_YEAR_LAST = re.compile(r"(?P<period>\d{1,4})" + _YEAR)
_LAST_PERIOD = {1: 9, 2: 53, 3: 366}
"""By its number of digits, the highest period that a year can have."""


def refuse_unclear_codes(texts: list[str]) -> None:
    """Raise CellError if a time column's distinct values are codes that need a `date_format`."""
    if len(texts) < 5 or not all(text.isdecimal() for text in texts):
        return
    if compact := compact_format(texts):
        if compact == "%Y%m" and all(text[4:] <= "04" for text in texts):
            advice = 'Set data.date_format: "%Y0%q", or else "%Y%m".'
            raise CellError(0, f"It could count quarters or months. {advice}")
        return
    if len({later - earlier for earlier, later in pairwise(sorted(map(int, texts)))}) == 1:
        return  # Equal steps are read rightly as numbers, whatever they stand for.
    matches = ([form.fullmatch(text) for text in texts] for form in (_YEAR_FIRST, _YEAR_LAST))
    for found in (list(filter(None, each)) for each in matches if all(each)):
        years, periods = [int(m["year"]) for m in found], [m["period"] for m in found]
        if not _recur_in_years(years, periods):
            continue
        width = max(map(len, periods))
        unlikely = "%y" if width == 3 else "%y|%j"
        forms = [form for form in fitting_formats(texts) if not re.search(unlikely, form)][:2]
        padded = min(map(len, periods)) == width
        if forms or not padded or max(map(int, periods)) <= _LAST_PERIOD.get(width, 0):
            quoted = ", or else ".join(f'"{form}"' for form in forms)
            advice = f"Set data.date_format: {quoted}."
            if not forms:
                advice = "No data.date_format fits them all. Write dates, or count the periods."
            raise CellError(0, f"The column seems to run a year and a period together. {advice}")


def _recur_in_years(years: list[int], periods: list[str]) -> bool:
    """Whether the supposed years have several periods each, unlike the digits of a count of days.

    Days since 1960 or 1970 start with 18 to 21 as years do, but every tenth of them ends in 0.
    """
    if max(map(len, periods)) == 1 and "0" in periods:
        return False
    spanned = max(years) - min(years) + 1
    return len(set(periods)) > 1 and len(years) >= 1.5 * min(spanned, 2 * len(set(years)))
