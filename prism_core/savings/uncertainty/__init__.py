"""How sure savings are: closed formulas, bootstraps, and the drift that meters with no project show."""
