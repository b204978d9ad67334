"""Naming a file after a user's text."""

import hashlib
import re

_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9]+([-_][a-z0-9]+)*")
_LONGEST_NAME = 60


def file_stem(text: str) -> str:
    """A name that is safe in a link and on any file system, even one that ignores letter case."""
    if len(text) <= _LONGEST_NAME and _PLAIN_NAME.fullmatch(text):
        return text
    readable = "-".join(re.findall("[a-z0-9]+", text.lower()))[:_LONGEST_NAME] or "x"
    return f"{readable}--{hashlib.sha256(text.encode()).hexdigest()[:12]}"
