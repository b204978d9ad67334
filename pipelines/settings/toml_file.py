"""Moved to ``pipelines.base.toml_file``."""

from pipelines.base.toml_file import checked, read_toml

__all__ = ["checked", "read_toml"]
