"""Running a script: its trials, its screen, and the processes that serve it."""
