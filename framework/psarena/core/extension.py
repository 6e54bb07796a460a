"""Things of a plugin's own kind, which other plugins may add to."""


class Extension:
    """Subclass this to define a kind of thing that plugins can offer by `name`, such as a format of logs.

    A plugin offers those that stand at its top level, or that its hook `psarena_extensions` gives.
    `psarena.extensions(Kind)` lists them.
    """

    name: str
