"""The stages of hourly savings."""

from pipelines.engine.stage import Stage

__all__ = ["STAGES"]

STAGES: tuple[Stage, ...] = ()
