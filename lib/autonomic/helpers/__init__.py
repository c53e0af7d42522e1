"""Aids for particular kinds of task. The session knows nothing of them."""
