"""Noticing that a refresh has lost much of what was published, as when an export is cut off."""
