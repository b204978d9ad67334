"""Reference pages, generated from the declarations. ``make docs`` writes them."""
