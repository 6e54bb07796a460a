"""The plugins that ship with psarena; registry.toml lists them."""
