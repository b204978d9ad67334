"""Meters and their reads: from the rows of all read files to each meter's accepted periods."""
