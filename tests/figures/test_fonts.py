"""Names are drawn in a font that has their letters, or one message says which to install."""

import warnings
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib import font_manager

from scpi_lib.figures import fonts, style

STIX = str(Path(mpl.get_data_path(), "fonts", "ttf", "STIXGeneral.ttf"))


@style.themed
def titled(title):
    figure = style.Picture(figsize=(4, 1))
    figure.suptitle(title)
    return figure


@pytest.fixture(autouse=True)
def only_bundled_fonts(monkeypatch):
    monkeypatch.setattr(fonts, "_USUAL", ("DejaVu Sans",))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [STIX])
    yield
    fonts._fonts_for.cache_clear()


@pytest.mark.parametrize(
    ("title", "font"), [("产量", "CJK"), ("서울", "CJK"), ("दिल्ली", "Devanagari")]
)
def test_one_message_names_the_font(title, font):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        style.render(figure := titled(title), "png", 30)
    message = f"Some letters appear as boxes. Install the font Noto Sans {font}."
    assert [str(warning.message) for warning in caught] == [message]
    assert figure.texts[-1].get_text() == message


@pytest.mark.filterwarnings("error")
def test_any_installed_font_with_the_letters_is_used():
    figure = titled("Côte \N{SCRIPT SMALL G}\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}")
    figure.canvas.draw()
    assert [text.get_fontfamily() for text in figure.texts] == [["DejaVu Sans", "STIXGeneral"]]
