"""`python -m psarena`."""

from psarena.cli import main

main(prog_name="psarena")
