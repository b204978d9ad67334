"""Rows that came from files, and which of two wins. Meters, transformers and weather all use these."""
