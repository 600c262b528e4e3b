"""Fonts for names in any script, and one message if no installed font has their letters."""

import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_USUAL = ("DejaVu Sans", "Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "Noto Sans")
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")
"""The first words of the Unicode names of the letters in Noto Sans CJK."""


def usual_fonts() -> list[str]:
    """The installed ones among the fonts that every figure tries, in order."""
    installed = set(font_manager.get_font_names())
    return [font for font in _USUAL if font in installed]


def with_fonts(figure: Figure) -> Figure:
    """The figure with a font for each of its letters, or else with a line that names one."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    further, lacking = _fonts_for(frozenset(letters))
    for text in texts if further else ():
        text.set_fontfamily([*usual_fonts(), *further])
    if lacking:
        message = f"Some letters appear as boxes. Install the font {_font_to_install(lacking)}."
        warnings.warn(message, stacklevel=1)
        figure.text(0.995, 0.003, message, ha="right", va="bottom", fontsize=6, in_layout=False)
    return figure


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Silence matplotlib's warning about each lacking letter, for which `with_fonts` gives one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


@cache
def _fonts_for(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """The fonts that some letters need beside the usual ones, and the letters that none has."""
    lacking, further = letters, []
    for family in usual_fonts() if lacking else ():
        properties = font_manager.FontProperties(family=[family])
        lacking -= _held(font_manager.findfont(properties), lacking)
    # The system is asked, since matplotlib's own list misses the fonts installed after it was made.
    for path in sorted(font_manager.findSystemFonts()) if lacking else ():
        with suppress(OSError, RuntimeError):  # Not every font can be opened, or scaled.
            family = font_manager.get_font(path).family_name
            if "lastresort" not in family.lower().replace(" ", "") and (
                held := _held(path, lacking)
            ):
                font_manager.fontManager.addfont(path)
                further.append(family)
                lacking -= held
    return tuple(further), lacking


def _held(path: str, letters: frozenset[str]) -> frozenset[str]:
    font = font_manager.get_font(path)
    return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))


def _font_to_install(letters: frozenset[str]) -> str:
    """The member of the Noto family that has a script's letters."""
    first = min(letters)
    script = unicodedata.name(first, "CJK").replace("-", " ").split()[0]
    if script in _EAST_ASIAN:
        return "Noto Sans CJK"
    return f"Noto Sans {script.title()}" if unicodedata.category(first)[0] in "LM" else "Noto Emoji"
