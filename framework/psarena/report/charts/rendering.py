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
    """As `png`, `svg` or `pdf`."""
    import vl_convert

    if not _engine_starts():
        raise InputError(
            "picture files cannot be drawn under this limit on virtual memory (ulimit -v), because the engine that "
            "draws them reserves far more than it uses. Lift the limit, or draw them on another machine"
        )
    if kind == "svg":
        return vl_convert.vegalite_to_svg(definition, allowed_base_urls=[]).encode()
    if kind == "pdf":
        return vl_convert.vegalite_to_pdf(definition, allowed_base_urls=[])
    return vl_convert.vegalite_to_png(definition, scale=1.5, allowed_base_urls=[])


@functools.cache
def _engine_starts() -> bool:
    """Where it cannot, it aborts the process. So under a limit it is first tried in another one."""
    if sys.platform == "win32":
        return True
    import resource

    trial = [sys.executable, "-c", "import vl_convert; vl_convert.get_themes()"]
    limited = resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
    return not (limited and subprocess.run(trial, capture_output=True).returncode)


@functools.cache
def script() -> str:
    """Vega, Vega-Lite and Vega-Embed. Bundling them takes seconds, so the bundle is kept.

    It is code, so it stays in the user's own cache folder and never in one that PSARENA_CACHE may share with others.
    """
    file = platformdirs.user_cache_path("psarena") / f"vega-{importlib.metadata.version('vl-convert-python')}.js"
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
    return b"// " + hashlib.sha256(content).hexdigest().encode()
