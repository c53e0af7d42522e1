"""Join a recording made by another system to one of our runs."""

from autonomic_analysis.pipeline.attach.attach import attach_recording, choose_run

__all__ = ["attach_recording", "choose_run"]
