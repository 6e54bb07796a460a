"""The interfaces that plugins implement. Nothing here knows any queueing theory."""
