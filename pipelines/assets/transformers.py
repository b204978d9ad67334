"""The stages and jobs of transformers."""

from pipelines.assets.stage import Rerun, Stage

STAGES: tuple[Stage, ...] = ()
RERUNS: tuple[Rerun, ...] = ()
