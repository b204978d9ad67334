"""Interval reads, on disk from the input file to the hourly models, so that memory does not grow with them.

``spool`` keeps a file's rows by block of days, ``plan`` cuts the blocks into shards of meters, ``shard``
cleans one, and ``days`` runs them all. ``hour_files`` and ``manifest`` keep the hours; ``hours`` reads them.
"""
