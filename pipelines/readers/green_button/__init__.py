"""Green Button XML, from the entries of a feed to the net use of each of its meters."""
