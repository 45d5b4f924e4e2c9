"""Deciding whether the point or the comma marks the decimals of a column."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from mestoolbox.files.read_options import OTHER_MARK, ReadOptions
from mestoolbox.files.tables.cells import NUMBER_WITH, plain_digits, quote

_HUNDREDS = re.compile(r"[+-]?[1-9]\d\d")


@dataclass(frozen=True)
class MarkEvidence:
    """Examples from one column, each under the mark that it speaks for or holds."""

    decimal: dict[str, str]
    """Numbers that allow only this decimal mark, such as 0.5 or 1,234.5."""
    either: dict[str, str]
    """Numbers in which this mark could also separate thousands, such as 1.234."""
    has_thousands: bool
    has_hundreds: bool


def proven_mark(cells: Collection[str], options: ReadOptions) -> str | None:
    """The decimal mark of the first number that allows only one."""
    for cell in cells:
        for mark, other in OTHER_MARK.items():
            is_proof = mark in cell and NUMBER_WITH[mark].fullmatch(cell) and not NUMBER_WITH[other].fullmatch(cell)
            if is_proof and cell not in (options.missing or ()):
                return mark
    return None


def gather_evidence(numbers: Collection[str]) -> MarkEvidence:
    """Sort the number cells of a column by what they show."""
    decimal: dict[str, str] = {}
    either: dict[str, str] = {}
    has_thousands = has_hundreds = False
    for text in map(plain_digits, numbers):
        if "." not in text and "," not in text:
            has_hundreds = has_hundreds or bool(_HUNDREDS.fullmatch(text))
            continue
        possible = [mark for mark, pattern in NUMBER_WITH.items() if pattern.fullmatch(text)]
        if len(possible) == 2:
            either.setdefault("." if "." in text else ",", text)
        else:
            decimal.setdefault(possible[0], text)
            has_thousands = has_thousands or OTHER_MARK[possible[0]] in text
    return MarkEvidence(decimal, either, has_thousands, has_hundreds)


def choose_mark(name: str, evidence: MarkEvidence, stated: str | None, in_file: set[str], delimiter: str | None) -> str:
    """The decimal mark of column `name`. `in_file` has the marks that any column proves."""
    if stated is not None:
        if contrary := evidence.decimal.get(OTHER_MARK[stated]):
            raise ValueError(
                f"column {name!r} holds {quote(contrary)}, which does not fit the decimal mark {stated!r}; "
                "correct the cell, or change decimal= or thousands="
            )
        return stated
    if len(evidence.decimal) == 2:
        raise ValueError(
            f"column {name!r} mixes decimal marks, as in {quote(evidence.decimal['.'])} and "
            f"{quote(evidence.decimal[','])}; use one of them throughout"
        )
    for mark in evidence.decimal:
        doubtful = evidence.either.get(OTHER_MARK[mark])
        if doubtful and not evidence.has_thousands:
            raise ValueError(
                f"column {name!r} holds both {quote(evidence.decimal[mark])} and {quote(doubtful)}; pass "
                f"thousands={OTHER_MARK[mark]!r} if the latter is a whole number, or else correct it"
            )
        return mark
    if not evidence.either:
        return "."
    mark, example = next(iter(evidence.either.items()))
    usual = "," if delimiter == ";" else "."
    # 987 beside 1.234 is what grouped thousands look like.
    is_unchallenged = mark == usual and not in_file and not evidence.has_hundreds
    if len(evidence.either) == 1 and (in_file == {mark} or is_unchallenged or (mark, delimiter) == (".", ",")):
        return mark
    raise ValueError(
        f"in column {name!r}, the {mark!r} of {quote(example)} could mark decimals or thousands; "
        f"pass decimal={mark!r} or thousands={mark!r}"
    )
