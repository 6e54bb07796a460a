"""Fits a server to measured response times: `fit` finds it, `findings` shows how well it does, `command` does both."""
