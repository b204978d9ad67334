"""From bytes to a grid of cells: text encodings, CSV, workbooks, Parquet and XML."""
