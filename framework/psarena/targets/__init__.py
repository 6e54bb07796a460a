"""Finds the value of one parameter at which a target is just met: `psarena.find`, and `ask --target --find`."""
