"""The dataset: its schema, and its netCDF file."""
