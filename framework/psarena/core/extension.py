"""Things of a plugin's own kind, which other plugins may add to."""


class Extension:
    """A base class for something with a `name`, such as a format of logs. `psarena.extensions(Kind)` lists them.

    A plugin offers those that stand at its top level, or that its hook `psarena_extensions` gives.
    """

    name: str
