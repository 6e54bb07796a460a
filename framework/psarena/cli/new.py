"""`psarena new` writes a plugin package to start from."""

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
    print("Wrote:")
    for file in files:
        print(f"  {file}")

    # Without the dot, pip would take the folder's name for that of a package on PyPI.
    folder = f"./{name}" if out == Path() else str(out / name)
    print()
    print("Next:")
    print(f"  pip install --editable {shlex.quote(folder)}")
    print(f"  psarena run {name}")
    print(f"  psarena check {name}")
