"""An evaluation's meters analysed by the hour: to value their savings, and for the tables of ``hours``."""
