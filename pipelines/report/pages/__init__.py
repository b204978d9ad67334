"""One module to a kind of page: its queries and charts. The template of the same name lays it out."""
