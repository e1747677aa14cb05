"""From columns of cells, whether an array's, a data frame's or a file's, to measurements."""
