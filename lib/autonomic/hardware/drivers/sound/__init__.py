"""Sound through PsychoPy, on one named device."""
