"""The logic between the transformer tables and ``prism_core.loads``.

In these stages' rows of ``data_issues``, ``meter_id`` is the transformer.
"""
