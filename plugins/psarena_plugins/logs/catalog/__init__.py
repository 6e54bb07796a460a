"""The formats that need no options. A log is taken for the first that fits it."""

from psarena_plugins.logs.catalog import load_testers, proxies, services, web_servers

# Some proxies write the Common Log Format with more fields, so they come before the web servers.
FORMATS = (*proxies.FORMATS, *web_servers.FORMATS, *load_testers.FORMATS, *services.FORMATS)
