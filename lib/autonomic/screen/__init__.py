"""The subject's window, and what is drawn in it. Importing `stage` imports PsychoPy."""
