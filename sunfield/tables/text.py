"""Decode the text files that people save from editors, loggers and spreadsheets."""

import codecs
import logging
import re
from pathlib import Path

from sunfield.errors import SunfieldError

MAX_BYTES = 500_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Which of every four bytes are zero when mostly Latin text is written in a wide encoding.
_ENCODING_BY_ZERO_BYTES: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19]")
# Decoding with "surrogateescape" turns each byte that is not valid UTF-8 into one of U+DC80 to U+DCFF.
_UTF8_CHARACTER = re.compile(r"[^\x00-\x7f\udc80-\udcff]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
# Other code pages give such sequences when they are read as Windows-1252.
_UNLIKE_WESTERN_TEXT = re.compile(r"[^\x00-\x7f]{3,20}|[a-z][\xa1-\xaf][^\x00-\x7f]|[A-Z]\xa8.")
_SNIFFED_BYTES = 4096

logger = logging.getLogger(__name__)


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return a file's text without a byte-order mark, and with "\\n" for every kind of line ending.

    A byte-order mark decides the encoding, then `encoding`. Without either, UTF-16 and UTF-32 are
    recognised by their zero bytes, and whatever is not valid UTF-8 is read as Windows-1252.

    Raises `SunfieldError` if the file is missing, empty, binary or larger than `MAX_BYTES`.
    """
    return decode_text(path, read_bytes(path), encoding)


def decode_text(path: Path, content: bytes, encoding: str | None = None) -> str:
    """Decode the content of the file at `path`, as `read_text` does."""
    encoding = _marked_encoding(content) or encoding or _wide_encoding(content)
    text = _decode(path, content, encoding)
    if _CONTROL_CHARACTER.search(text, 0, _SNIFFED_BYTES) or "\x00" in text:
        raise SunfieldError(f"{path} holds binary data, not text. Unpack it, or save it as plain text in UTF-8.")

    # Joined files repeat the mark, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if not text or text.isspace():
        raise SunfieldError(f"{path} is empty. Check that it was saved or copied completely.")

    if "\r" in text:
        text = re.sub("\r\r\n|\r\n?", "\n", text)
    return text


def read_bytes(path: Path) -> bytes:
    """Return a file's content. Raises `SunfieldError` if it is missing, unreadable or larger than `MAX_BYTES`."""
    try:
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise SunfieldError(
                f"{path} is too large: {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB. Split it."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise SunfieldError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise SunfieldError(f"{path} cannot be read: {cause}. Give the path of a readable file.") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    return None


def _wide_encoding(content: bytes) -> str | None:
    mostly_zero = []
    for offset in range(4):
        every_fourth_byte = content[offset:_SNIFFED_BYTES:4]
        mostly_zero.append(every_fourth_byte.count(0) > len(every_fourth_byte) / 2)
    return _ENCODING_BY_ZERO_BYTES.get(tuple(mostly_zero))


def _decode(path: Path, content: bytes, encoding: str | None) -> str:
    if encoding is None:
        return _decode_by_guess(path, content)

    try:
        return content.decode(encoding)
    except LookupError:
        raise SunfieldError(f'{path}: unknown encoding "{encoding}". Use a name such as "utf-8" or "cp1250".') from None
    except UnicodeError as error:
        raise SunfieldError(f"{path} is not valid {encoding} ({error}). Save it again as UTF-8.") from None


def _decode_by_guess(path: Path, content: bytes) -> str:
    """Decode as UTF-8 or else as Windows-1252, with a warning if the result looks garbled."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = _decode_legacy(content)

    garbled = _UNLIKE_WESTERN_TEXT.search(text)
    if garbled:
        logger.warning(
            '%s is not UTF-8. If "%s" should read otherwise, save it as UTF-8 or set its encoding.', path, garbled[0]
        )
    return text


def _decode_legacy(content: bytes) -> str:
    """Decode as Windows-1252, unless the file is UTF-8 with a few bytes pasted in. Unassigned bytes show as U+FFFD."""
    text = content.decode("utf-8", errors="surrogateescape")
    if _count_matches(_UTF8_CHARACTER, text) < _count_matches(_STRAY_BYTE, text):
        return content.decode("cp1252", errors="replace")
    return _STRAY_BYTE.sub(_stray_byte_as_windows_1252, text)


def _count_matches(pattern: re.Pattern[str], text: str) -> int:
    _, count = pattern.subn("", text)
    return count


def _stray_byte_as_windows_1252(stray: re.Match[str]) -> str:
    byte = stray[0].encode(errors="surrogateescape")
    return byte.decode("cp1252", errors="replace")
