"""Recordings, signals, epochs and filters."""
