"""Input files as people have them, read into tidy Arrow tables.

Names are imported on first use, so that loading the settings does not load Arrow.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipelines.readers.files import find_files
    from pipelines.readers.options import ReadOptions
    from pipelines.readers.read import detect_kind, read_file
    from pipelines.readers.schemas import ISSUES, KINDS, SCHEMAS, Reading

__all__ = [
    "ISSUES",
    "KINDS",
    "SCHEMAS",
    "ReadOptions",
    "Reading",
    "detect_kind",
    "find_files",
    "read_file",
]

_MODULES = {
    "ISSUES": "schemas",
    "KINDS": "schemas",
    "SCHEMAS": "schemas",
    "ReadOptions": "options",
    "Reading": "schemas",
    "detect_kind": "read",
    "find_files": "files",
    "read_file": "read",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
