"""Reading a dataclass's documented attributes, so that prism_core's descriptions are written once."""

import inspect
import re


def documented_attributes(documented: type) -> dict[str, str]:
    """Each entry of the docstring's ``Attributes:`` section, as one line."""
    section = (inspect.getdoc(documented) or "").partition("Attributes:\n")[2]
    entries = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", section, re.MULTILINE)
    return {name: " ".join(text.replace("``", "").split()) for name, text in entries}
