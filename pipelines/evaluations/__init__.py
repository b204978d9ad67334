"""What lies between the tables and ``prism_core.savings``: what to run, on what data, and its rows."""
