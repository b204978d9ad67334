"""The ``[transformers]`` table."""

from pipelines.settings.section import Section


class TransformerSettings(Section):
    """Class load curves from transformer totals."""
