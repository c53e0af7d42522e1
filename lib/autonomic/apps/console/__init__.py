"""The operator's console: a window, or the terminal, that only reads what a session records."""

from autonomic.apps.console.process import Console, start_console

__all__ = ["Console", "start_console"]
