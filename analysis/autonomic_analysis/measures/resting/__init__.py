"""Resting recordings (Naranjo et al., 2021)."""
