"""From the rows of all read files to each meter's accepted periods. Loads no Dagster and no database."""
