"""One meter's savings from its own reads: avoided energy, its months, and a normal year."""
