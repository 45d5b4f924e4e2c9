"""Bringing a text file to UTF-8, from the encoding that is given or marked, or else from Windows-1252."""

import codecs
import re

from mestoolbox.core.warnings import warn

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 100_000
_CONTROL_CHARACTERS = (*range(0x09), *range(0x0E, 0x1A), 0x1B)
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
# These characters have the same bytes in the Western and the Central European code page.
_UNMISTAKABLE_WORD = re.compile(
    r"[„“‘«]?(?:(?=.*[A-Za-z])[A-Za-zäöüßéáíóúçâôîëÄÖÜÉµ°±€–—’\xa0]+|[µ°±€–—×§\xa0]+)[“”’»]?"
)
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f]{4}")
_FIX = "pass encoding=, or save the file as UTF-8"


def as_utf8(data: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, with plain line ends. It stays in bytes, which is what pandas parses."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    if known or not data.isascii():
        # Joined files carry a mark in the middle.
        data = _decode(data.removeprefix(codecs.BOM_UTF8), known, is_marked=bool(marked)).replace("\ufeff", "").encode()
    # Old DOS programs end a file with Ctrl-Z.
    data = data.rstrip(b"\x1a")
    if b"\r" in data:
        # Deleting one byte is several times quicker than replacing two.
        is_mixed = re.search(rb"\r(?!\n)", data)
        data = re.sub(rb"\r\n?", b"\n", data) if is_mixed else data.replace(b"\r", b"")
    _check_is_text(data)
    return data


def _decode(data: bytes, known: str | None, *, is_marked: bool) -> str:
    try:
        return data.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={known!r} is unknown; use a name such as 'utf-8' or 'cp1252'") from None
    except UnicodeError as error:
        if known:
            fix = "save the file again" if is_marked else "pass another encoding="
            raise ValueError(f"it is not valid {known} ({error}); {fix}") from None
    _check_is_text(data)
    _refuse_damaged_utf8(data)
    return _decode_western(data)


def _check_is_text(data: bytes) -> None:
    # A search for each character, in a block that fits the cache, is many times quicker than one pattern.
    for start in range(0, len(data), _SAMPLE_BYTES):
        block = data[start : start + _SAMPLE_BYTES]
        if found := [start + block.index(code) for code in _CONTROL_CHARACTERS if code in block]:
            line = data.count(b"\n", 0, min(found)) + 1
            raise ValueError(
                f"line {line} holds the control character {chr(data[min(found)])!r}, as binary files do; "
                "remove it, pass the right encoding=, or save the data as CSV, Excel or .mat"
            )


def _refuse_damaged_utf8(data: bytes) -> None:
    """One stray byte must not garble every other accent in the file."""
    text = data.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 3 * broken:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise ValueError(f"it is UTF-8 except for a stray byte in line {line}; correct it, or pass encoding=")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters leave every second byte zero."""
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 8 or min(even, odd) > max(even, odd) / 10:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_western(data: bytes) -> str:
    """No file states its code page, so trust Windows-1252 only as far as the words look Western."""
    text = data.decode("cp1252", errors="replace")
    words = dict.fromkeys(word for word in _WORD.findall(text) if not word.isascii())
    doubtful = [word for word in words if not _UNMISTAKABLE_WORD.fullmatch(word)]
    for word in doubtful:
        if "\ufffd" in word or _OTHER_SCRIPT.search(word):
            raise ValueError(f"it is not UTF-8, and Windows-1252 gives {word[:30]!r}{_likely_encoding(data)}; {_FIX}")
    if doubtful:
        warn(
            f"The file is not UTF-8 and was read as Windows-1252, which gives {doubtful[0][:30]!r}; "
            "pass encoding='cp1252' if that is right, or else the file's own encoding"
        )
    return text


def _likely_encoding(data: bytes) -> str:
    from charset_normalizer import from_bytes

    lines = [line for line in data[:_SAMPLE_BYTES].splitlines() if not line.isascii()]
    match = from_bytes(b"\n".join(lines)).best() if lines else None
    return f" (it may be {match.encoding!r})" if match else ""
