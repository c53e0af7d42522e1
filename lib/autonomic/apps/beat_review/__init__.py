"""The window in which heartbeats are reviewed."""
