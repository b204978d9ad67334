"""From a grid of cells to a layout, which says where the header is and what each column holds."""
