"""Trains `arena-corrected` again, and stores its new answers. Usage: train_corrections.py [TRACK]..."""

import sys

from psarena.registry.loading import load_catalogue
from psarena.runner.plan import Settings
from psarena.tracks.making import make_answers
from psarena_plugins.arena_corrected.training import train
from psarena_plugins.tracks import psarena_tracks


def main(names: list[str]) -> None:
    """Train on the tracks that are named, or on all the built-in ones."""
    catalogue = load_catalogue()
    for track in [catalogue.track(name) for name in names] or psarena_tracks():
        for label, corrections in train(track).items():
            formulas = ", ".join(f"{each.formula} ({each.members.size} systems)" for each in corrections)
            print(f"{track.name} {label}: {formulas}")
        make_answers(track, Settings(catalogue), only=["arena-corrected"])


if __name__ == "__main__":
    main(sys.argv[1:])
