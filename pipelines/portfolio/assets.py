"""The stages of alerts."""

from pipelines.engine.stage import Stage

__all__ = ["STAGES"]

STAGES: tuple[Stage, ...] = ()
