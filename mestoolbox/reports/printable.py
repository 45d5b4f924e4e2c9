"""Text that standard output can encode. Redirected on Windows, it has no minus sign and no Greek."""

import sys
import unicodedata

_LOOKALIKES = {
    "−": "-",
    "–": "-",
    "—": "-",
    "×": "x",
    "·": "*",
    "²": "^2",
    "∞": "inf",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
}


class _Unprintable(str):
    """Text that keeps its characters for files and comparisons, and gives `print` the stand-ins."""

    def __str__(self) -> str:
        return printable(self[:])


def safe_to_print(text: str) -> str:
    """`text` itself, in a form that `print` does not fail on."""
    return text if printable(text) == text else _Unprintable(text)


def printable(text: str) -> str:
    """`text`, with a stand-in for each character that `print` would fail on."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if _fits(text, encoding):
        return text
    return "".join(letter if _fits(letter, encoding) else _stand_in(letter) for letter in text)


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _stand_in(letter: str) -> str:
    words = unicodedata.name(letter, "").split()
    if len(words) == 4 and words[0] == "GREEK":
        return words[3].lower() if words[1] == "SMALL" else words[3].title()
    spelled = _LOOKALIKES.get(letter) or unicodedata.normalize("NFKC", letter)
    return spelled.encode("ascii", "backslashreplace").decode()
