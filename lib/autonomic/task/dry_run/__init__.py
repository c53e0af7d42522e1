"""A script is first run with no window or devices, to learn what it needs and gives."""
