"""Everything in prism-pipeline that touches the world: files, the database, Dagster, the command line."""
