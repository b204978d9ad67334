"""The demo's synthetic transformers."""

from pathlib import Path


def write_transformers(folder: Path, seed: int) -> str:
    """Write the input files, and return their part of prism.toml."""
    return ""
