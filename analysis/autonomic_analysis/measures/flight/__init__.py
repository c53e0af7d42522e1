"""Boundary avoidance (Faller et al., 2019)."""
