"""Every table and view, each declared once. ``catalogue`` lists them all."""
