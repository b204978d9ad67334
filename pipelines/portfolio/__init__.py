"""Watching the portfolio: which meters changed, and how each compares with its peers."""
