"""What code is running. Stored results are reused only by the very code that made them."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pipelines
import prism_core

_LIBRARIES_THAT_SHAPE_RESULTS = ("chardet", "duckdb", "holidays", "numba", "numpy", "scipy", "tzdata")


def digest(*parts: object) -> str:
    """A hash of the parts' ``repr``."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def build_version() -> str:
    """The version with a hash of the source and the numerical libraries, such as ``0.1.0+3fa9c1d2e4b5``."""
    roots = [Path(package.__path__[0]) for package in (prism_core, pipelines)]
    sources = [path.read_bytes() for root in roots for path in sorted(root.rglob("*.py"))]
    libraries = [version(name) for name in _LIBRARIES_THAT_SHAPE_RESULTS]
    return f"{prism_core.__version__}+{digest(sources, libraries)[:12]}"
