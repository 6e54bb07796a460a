"""Runs Vega: to make picture files, and as the script that draws the charts in a page."""

import contextlib
import functools
import hashlib
import importlib.metadata
import subprocess
import sys

import platformdirs

from psarena.core.errors import InputError
from psarena.report.charts.style import Spec
from psarena.results.files import write_whole


def render(definition: Spec, kind: str) -> bytes:
    """Draw a chart, and return the content of a picture file of this kind: `png`, `svg` or `pdf`."""
    import vl_convert

    require_engine()
    if kind == "svg":
        return vl_convert.vegalite_to_svg(definition, allowed_base_urls=[]).encode()
    if kind == "pdf":
        return vl_convert.vegalite_to_pdf(definition, allowed_base_urls=[])
    return vl_convert.vegalite_to_png(definition, scale=1.5, allowed_base_urls=[])


def require_engine() -> None:
    """Raise `InputError` where starting the engine that draws pictures would abort the process."""
    if not _engine_starts():
        raise InputError(
            "picture files cannot be drawn under this limit on virtual memory (ulimit -v or -d), because the engine "
            "that draws them reserves far more than it uses. Lift the limit, draw them on another machine, or save a "
            "chart as HTML without inline=True"
        )


def _engine_starts() -> bool:
    if sys.platform == "win32":
        return True
    import resource

    limits = tuple(resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if all(limit == resource.RLIM_INFINITY for limit in limits):
        return True
    return _starts_under(limits)


@functools.cache
def _starts_under(limits: tuple[int, ...]) -> bool:
    """Where the engine cannot start, it aborts the process. So it is first tried in another.

    That process inherits the limits. They are an argument only so that the result is cached for each.
    """
    trial = [sys.executable, "-c", "import vl_convert; vl_convert.get_themes()"]
    return subprocess.run(trial, capture_output=True).returncode == 0


@functools.cache
def script() -> str:
    """Return Vega, Vega-Lite and Vega-Embed as one script. Bundling them takes seconds, so the bundle is kept.

    It is code, so it stays in the user's own cache folder and never in one that PSARENA_CACHE may share with others.
    """
    version = importlib.metadata.version("vl-convert-python")
    file = platformdirs.user_cache_path("psarena") / f"vega-{version}.js"
    with contextlib.suppress(OSError):
        digest, _, kept = file.read_bytes().partition(b"\n")
        if digest == _digest(kept):
            return kept.decode()
    import vl_convert

    # Given a snippet, it bundles without starting its JavaScript engine, which `ulimit -v` would abort.
    bundle = vl_convert.javascript_bundle("Object.assign(window, { vega, vegaLite, vegaEmbed });")
    with contextlib.suppress(InputError):
        write_whole(file, _digest(bundle.encode()) + b"\n" + bundle.encode())
    return bundle


def _digest(content: bytes) -> bytes:
    """Return the first line of the kept file, by which a damaged copy is recognised."""
    return b"// " + hashlib.sha256(content).hexdigest().encode()
