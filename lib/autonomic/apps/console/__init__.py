"""The operator's console: a window, or the terminal, that only reads what a session records."""

from autonomic.apps.console.process import start_console

__all__ = ["start_console"]
