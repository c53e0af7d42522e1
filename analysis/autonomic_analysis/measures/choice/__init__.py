"""Choices between two rewards."""
