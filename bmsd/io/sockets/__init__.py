"""The Unix sockets by which other commands reach a daemon."""
