"""Files of temperatures: plain tables, and the layouts of NOAA and other weather services."""
