"""The pulse wave."""
