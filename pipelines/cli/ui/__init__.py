"""Serving the Dagster UI for one workspace."""
