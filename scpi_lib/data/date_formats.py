"""`data.date_format`: whether one can be right, reading by it, and which ones fit some dates."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Literal

DayOrder = Literal["day_first", "month_first"]
Resolution = Literal["year", "quarter", "month", "week", "day", "hour", "minute", "second", ""]

_DIRECTIVE = re.compile(r"%(.?)", re.DOTALL)
_SHORTHANDS = {
    "F": "%Y-%m-%d",
    "T": "%H:%M:%S",
    "X": "%H:%M:%S",
    "R": "%H:%M",
    "x": "%m/%d/%y",
    "c": "%a %b %d %H:%M:%S %Y",
    "e": "%d",
}
_DIGITS = {"Y": 4, "G": 4, "j": 3, "f": 6, **dict.fromkeys("ymdHIMSUWV", 2)}
_DIGITS |= dict.fromkeys("quw", 1)
_WORDS = {**dict.fromkeys("bBaApZ", r"[a-z]+"), "z": r"(?:Z|[+-][\d:]+)", "%": "%"}
_FINEST_FIRST: dict[str, Resolution] = {
    "f": "",
    "S": "second",
    "M": "minute",
    "HI": "hour",
    "djaAuw": "day",
    "UWV": "week",
    "mbB": "month",
    "q": "quarter",
}
_FIRST_WEEKDAY = {"W": "1", "V": "1", "U": "0"}
_SPELT_OUT = {"yyyy": "Y", "yy": "y", "mmmm": "B", "mmm": "b", "mon": "b", "mm": "m", "m": "m"}
_SPELT_OUT |= {"dd": "d", "d": "d", "ww": "V", "hh": "H", "h": "H", "ss": "S", "q": "q"}
_MISTAKES = (
    (r"%[hi](?=\W?%[mM])", "%H", "the hour is %H"),
    (r"(?<=%[HI])(\W?)%[mi]", r"\1%M", "%m is the month, and the minute is %M"),
    (r"(?<=%M)(\W?)%s", r"\1%S", "the second is %S"),
    (r"^((?:(?!%[HI]).)*?)%M", r"\1%m", "%M is the minute, and the month is %m"),
    (r"%D", "%d", "the day is %d"),
    (r"%h", "%b", "a month's name is %b"),
    (r"%[Yyg](?=.*%V)|(?<=%V)([^%]*)%[Yyg]", r"\1%G", "the ISO week %V goes with the ISO year %G"),
    (r"^(?!.*%V)(.*)%G", r"\1%Y", "the ISO year %G goes with the ISO week %V"),
    (r"^(?!.*%p)(.*)%I", r"\1%H", "%I counts to 12 and needs %p for AM and PM"),
    (r"%H(?=.*%p)", "%I", "AM and PM go with the hour %I"),
    (r"^(?!.*%[UWVdj])(.*%[Yy].*)%w", r"\1%W", "%w is the weekday, and the week is %W"),
    (r"^(?!.*%[mbB])(.*%[UWV].*)%d", r"\1%u", "%d is the day of a month, and the weekday is %u"),
    (r"^(?!.*%[mbB])(.*%[Yy].*)%d|^(?!.*%[mbB])()%d(?=.*%[Yy])", r"\1\2%m", "a day needs a month"),
)
_DATE_ORDERS = ("Ymd", "dmY", "mdY", "dmy", "mdy", "ymd", "Yq", "Ym", "mY", "GV", "YW", "VG", "my")
_RUN_TOGETHER = ("%Y0%q", "%Y%U", "%Y%j", "%q%Y", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S")
"""Further formats for dates that are all digits."""
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00)?$")


@cache
def _plain(form: str) -> str:
    """Without the shorthands and padding flags that `strptime` lacks."""
    form = re.sub(r"%[-#](?=\w)", "%", re.sub(r"^%D(?!.*%[Yym])", "%x", form))
    return _DIRECTIVE.sub(lambda found: _SHORTHANDS.get(found[1], found[0]), form)


def _letters(form: str) -> str:
    return "".join(_DIRECTIVE.findall(_plain(form))).replace("%", "")


def format_problem(form: str) -> str | None:
    """Why no dates can have this format, with the one that was probably meant."""
    meant, reasons = _plain(form), []
    if "%" not in form:
        spelt = "|".join(_SPELT_OUT)
        meant = re.sub(spelt, lambda word: f"%{_SPELT_OUT[word[0].lower()]}", form, flags=re.I)
        reasons.append("its parts are written %Y, %m, %d and so on")
    for pattern, right, reason in _MISTAKES:
        meant, changes = re.subn(pattern, right, meant)
        reasons += [reason] * bool(changes)
    letters = [letter for letter in _DIRECTIVE.findall(meant) if letter != "%"]
    roles = [{"y": "Y", "b": "m", "B": "m", "I": "H"}.get(letter, letter) for letter in letters]
    start = f'data.date_format "{form}" cannot be right'
    example = 'Write it like "%d/%m/%Y" for 25/04/2012, or "%G-%V" for the ISO week 2012-17.'
    if unknown := [letter for letter in letters if letter not in _DIGITS | _WORDS]:
        return f"{start}: %{unknown[0]} is no part of a date. {example}"
    if twice := [letter for letter in roles if roles.count(letter) > 1]:
        return f"{start}: it has %{twice[0]} twice. {example}"
    if not letters or ("q" in letters and "m" in roles) or ("V" in letters and "G" not in letters):
        return f"{start}: its parts do not make a date. {example}"
    return f'{start}: {reasons[0]}. Set data.date_format: "{meant}".' if reasons else None


def day_order(form: str) -> DayOrder | None:
    """Which of day and month a format has first, if both come before the year."""
    letters = _letters(form)
    return "day_first" if letters[:2] == "dm" else "month_first" if letters[:2] == "md" else None


def has_year(form: str) -> bool:
    """Without one, its dates cannot be ordered across New Year."""
    return bool(set(_letters(form)) & set("YyG"))


@cache
def _shape(form: str) -> re.Pattern[str]:
    """Numbers may lack their leading zeros, unless two of them then run together."""

    def run_of_numbers(found: re.Match[str]) -> str:
        letters = found[0][1::2]
        free = len([letter for letter in letters if letter not in "YG"]) == 1
        least = [1 if free and letter not in "YGy" else _DIGITS[letter] for letter in letters]
        return rf"\d{{{sum(least)},{sum(map(_DIGITS.__getitem__, letters))}}}"

    text = re.sub(r"(\\ )+", r"\\s+", re.escape(_plain(form)))
    text = re.sub(f"(%[{''.join(_DIGITS)}])+", run_of_numbers, text)
    return re.compile(_DIRECTIVE.sub(lambda found: _WORDS.get(found[1], ""), text), re.IGNORECASE)


def _restored(text: str, form: str) -> str:
    """Without a time of 00:00 that the format lacks, and with a first zero that a number lost."""
    letters = _letters(form)
    if text.isdecimal() and form == "%" + "%".join(letters) and letters[0] not in "YG":
        width = sum(_DIGITS.get(letter, 0) for letter in letters)
        return text.zfill(width) if len(text) == width - 1 else text
    return text if set(letters) & set("HI") or _MIDNIGHT.search(form) else _MIDNIGHT.sub("", text)


def has_shape(text: str, form: str) -> bool:
    """Whether a text is laid out as the format says, even if its numbers make no date."""
    return bool(_shape(form).fullmatch(_restored(text, form)))


def read_date(text: str, form: str) -> tuple[dt.datetime, Resolution] | None:
    """The start of the period that a text names, and its length. None if it does not fit."""
    if not has_shape(text, form):
        return None
    text, letters, form = _restored(text, form), _letters(form), _plain(form).replace("%q", "%m")
    finest = (name for parts, name in _FINEST_FIRST.items() if set(parts) & set(letters))
    resolution: Resolution = next(finest, "year")
    week = next((letter for letter in letters if letter in _FIRST_WEEKDAY), None)
    if week and not set(letters) & set("djaAuw"):  # Alone, `strptime` would ignore the week.
        text, form = f"{text} {_FIRST_WEEKDAY[week]}", f"{form} %w"
    try:
        moment = dt.datetime.strptime(text, form)
        if "q" in letters:
            moment = moment.replace(month=3 * moment.month - 2)
        # It also lets a week or a day that a year lacks run on into the next one.
        if counted := set(letters) & set("UWVj"):
            year = "%G" if "V" in counted else "%Y"
            written = re.findall(r"\d{4}", text)[:1] if year[1] == letters[0] else []
            if written and moment.strftime(year) > written[0]:
                return None
    except (ValueError, OverflowError, re.error):
        return None
    return moment, resolution


def _candidates(text: str) -> Iterator[str]:
    if text.isdecimal():
        forms = [*("%" + "%".join(order) for order in _DATE_ORDERS), *_RUN_TOGETHER]
        for form in sorted(forms, key=lambda form: "%y" in form):
            # Any four digits make a year, so 201451 would fit as week 20 of 1451.
            if (read := read_date(text, form)) and 1700 <= read[0].year < 2200:
                yield form
        return
    twelve = re.search(r"(?i)[ap]m$", text)
    marks = re.split(r"\d+|[A-Za-z]{3,}|(?i:[ap]m$)", text.replace("%", "%%"))
    name = re.search(r"[A-Za-z]{3,}", text)
    month = "m" if not name else "b" if len(name[0]) == 3 else "B"
    for order in (*_DATE_ORDERS, *["Yj"] * bool(re.fullmatch(r"\d{4}\D\d{3}", text))):
        clock = len(marks) - 1 - len(order) - bool(twelve)
        if clock == 0 or (0 < clock <= 3 and len(order) == 3):
            letters = order.replace("m", month) + ("IMS" if twelve else "HMS")[:clock] + "p"
            yield marks[0] + "".join(map("%{}{}".format, letters, marks[1:]))


def _longest_step(texts: Sequence[str], form: str) -> int | None:
    """In shortest steps. None unless all fit."""
    if not all(found := [read_date(text, form) for text in texts]):
        return None
    steps = [b - a for a, b in pairwise(sorted({read[0] for read in found if read}))]
    return round(max(steps) / min(steps)) if steps else 1


def fitting_formats(texts: Sequence[str]) -> list[str]:
    """The usual formats that all these dates fit, those with the most even steps first."""
    forms = (form for form in _candidates(texts[0]) if read_date(texts[0], form))
    steps = {form: step for form in forms if (step := _longest_step(texts, form))}
    return sorted(steps, key=steps.__getitem__)
