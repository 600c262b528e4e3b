"""Text whose encoding nobody stated: in files, and on the terminal."""

import codecs
import sys

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FALLBACK = "cp1252"


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text and its encoding. Raises UnicodeError if the bytes are not text.

    A statistical detector would guess among dozens of code pages from a few accented names, and
    guess wrong. A byte-order mark, zero bytes and valid UTF-8 are proof; the rest is Windows-1252.
    """
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4096]:
        even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
        encoding = "utf-16-be" if even > odd else "utf-16-le"
        if max(even, odd) < 8 * min(even, odd) or max(even, odd) < len(content[:4096]) / 8:
            raise UnicodeError("it is not text")
    try:
        text, encoding = content.decode(encoding or "utf-8"), encoding or "utf-8"
    except UnicodeDecodeError as error:
        if encoding:
            raise
        lenient = content.decode(errors="replace")
        broken = lenient.count("\ufffd")
        if len(lenient) - len(lenient.encode("ascii", "ignore")) >= 2 * broken:
            line = content.count(b"\n", 0, error.start) + 1
            raise UnicodeError(f"it is UTF-8, but line {line} has a byte that is not") from None
        text, encoding = content.decode(FALLBACK), FALLBACK
    if "\0" in text:
        raise UnicodeError("it is not text")
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding


def as_utf8(content: bytes, encoding: str | None = None) -> tuple[bytes, str]:
    """What `decode` gives, with the text in UTF-8. Plain ASCII is not copied."""
    if encoding is None and content.isascii() and b"\0" not in content:
        return content.rstrip(b"\x1a"), "utf-8"
    text, encoding = decode(content, encoding)
    return text.encode(errors="surrogatepass"), encoding


def printable(text: str) -> str:
    """The text with escapes for any character that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
