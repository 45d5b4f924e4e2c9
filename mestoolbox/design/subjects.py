"""What the name of a variable says of it."""

import re

_NAMES_A_SUBJECT = re.compile(r"(sub|subj|subject|participant|patient|animal|mouse|rat)?[_. ]?(id)?", re.IGNORECASE)


def names_a_subject(name: object) -> bool:
    """Such as "id", "Subject" and "mouse_id"."""
    return isinstance(name, str) and bool(name.strip("_. ") and _NAMES_A_SUBJECT.fullmatch(name))
