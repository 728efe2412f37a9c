"""Text as programs save it, and names that stay text in a spreadsheet."""

import codecs
import re
import unicodedata

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
FOREIGN = re.compile(r"[^\x00-\x7f\xa0]{3}|[ÂÃ][\x80-\xbf]|[^\W\d_][³¹¼½¾£¥¦¬¯±¶\xb8¿][^\W\d_]")
UNSEEN = str.maketrans("\u00a0\u2007\u2009\u202f\u2011", "    -", "\u00ad\u200b\u2060\ufeff")
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def decode(data: bytes, code_page: str | None = None) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed. What cannot be read becomes U+FFFD."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    if encoding is not None:
        return data.decode(encoding, "replace").lstrip("\ufeff"), False
    try:
        return data.decode("utf-8").lstrip("\ufeff"), False
    except UnicodeDecodeError:
        return data.decode(code_page or WESTERN, "replace"), code_page is None


def looks_western(text: str) -> bool:
    """False for what another script, or damaged UTF-8, becomes when read as Windows-1252."""
    return not FOREIGN.search(text)


def as_seen(name: str) -> str:
    """Without the differences that do not show: the kind of space, and how accents are stored."""
    if name.isascii():
        return name
    return unicodedata.normalize("NFC", name.translate(UNSEEN))


def as_text(name: str) -> str:
    """With an apostrophe in front of what a spreadsheet would take for a formula."""
    return f"'{name}" if FORMULA.match(name) else name


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
