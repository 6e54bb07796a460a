"""Turns a study into cells, and the cells into a dataset."""
