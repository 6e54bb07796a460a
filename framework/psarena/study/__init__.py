"""What to compute: study files, their grids and the text notation."""
