"""Saves a study's dataset as a netCDF file, and loads it again."""
