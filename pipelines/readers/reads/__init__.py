"""Tables of meter data: the role of each column, and then one read for each meter and time."""
