"""A paradigm as a storyboard: its real screens, a timeline of its outputs, and its doses."""

from autonomic.apps.preview.page import write_storyboard

__all__ = ["write_storyboard"]
