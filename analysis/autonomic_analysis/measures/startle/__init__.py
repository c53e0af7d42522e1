"""Blinks to bursts of noise."""
