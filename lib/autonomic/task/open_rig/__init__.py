"""The rig, for a script that keeps its own window, loop and keyboard."""
