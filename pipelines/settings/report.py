"""The ``[report]`` table."""

from pipelines.settings.section import Section


class ReportSettings(Section):
    """How the HTML report looks."""
