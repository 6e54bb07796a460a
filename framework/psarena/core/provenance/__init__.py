"""What a function's answers depend on: its source, the state of its modules, and the files that it reads."""
