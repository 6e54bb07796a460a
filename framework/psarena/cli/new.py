"""`psarena new`."""

import shlex
from pathlib import Path

import click


@click.command()
@click.argument("name")
@click.option("--out", type=Path, default=".", metavar="DIR", help="Where to make the folder NAME.  [default: here]")
def new(name: str, out: Path) -> None:
    """Write an installable plugin package, with a method, a study and a test.

    NAME, such as my-method, names the folder, the package, the method and the study.
    """
    from psarena.registry.loading import load_catalogue
    from psarena.scaffold import write_package

    files = write_package(name, out, load_catalogue())
    folder = shlex.quote(str(out / name) if out != Path() else f"./{name}")
    print("Wrote:", *(f"  {file}" for file in files), sep="\n")
    print(
        "", "Next:", f"  pip install --editable {folder}", f"  psarena run {name}", f"  psarena check {name}", sep="\n"
    )
