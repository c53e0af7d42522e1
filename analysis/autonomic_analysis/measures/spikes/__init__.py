"""Spike times about events."""
