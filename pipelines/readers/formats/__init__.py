"""Formats with a published layout, such as Green Button and NOAA's files."""
