"""The brightness curve of the pupil."""
