"""Fetching GHCN-Daily and GHCN-hourly from NOAA into a cache, for the stations that meters need."""
