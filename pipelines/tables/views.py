"""Views for the usual questions."""

from pipelines.tables.declare import View

VIEWS: tuple[View, ...] = ()
