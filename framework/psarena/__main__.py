"""The `psarena` program."""

import atexit
import gc


def main() -> None:
    """Run the command line."""
    # The libraries make a million objects that live until the end. Searching them for garbage, while they are imported
    # and again at the exit, would be a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from psarena.cli import main as commands

    commands(prog_name="psarena")


if __name__ == "__main__":
    main()
