"""The HTML report, made from the published database alone. ``build.write_report`` writes it."""
