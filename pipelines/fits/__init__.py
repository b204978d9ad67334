"""Between the tables and prism_core's fits: periods, what must be refitted, shards, and result rows."""
