"""The ``[evaluations.NAME]`` tables."""

from pipelines.settings.section import Section


class EvaluationSettings(Section):
    """One evaluation of a program."""
