"""Tables for a terminal, a program or a paper."""
