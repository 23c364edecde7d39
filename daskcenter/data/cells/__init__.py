"""What the cells of a column hold: numbers, vectors and geometries, however they are written."""
