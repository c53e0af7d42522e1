"""The launcher: a window that runs the command line for an experimenter."""
