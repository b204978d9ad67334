"""The stages and jobs of evaluations."""

from pipelines.assets.stage import Rerun, Stage

STAGES: tuple[Stage, ...] = ()
RERUNS: tuple[Rerun, ...] = ()
