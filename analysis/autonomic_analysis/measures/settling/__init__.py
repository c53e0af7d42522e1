"""The settling of the light reflex."""
