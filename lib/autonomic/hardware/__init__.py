"""The rig file, the outputs that it limits, and the drivers that it names."""
