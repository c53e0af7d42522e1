"""The owners of the outputs, and the limits that they enforce."""
