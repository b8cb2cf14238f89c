"""Mixed noise in a hyperspectral cube. Arrays here are (bands, rows, columns), or (bands, pixels)."""
