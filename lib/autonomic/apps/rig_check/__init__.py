"""Proving and calibrating a rig, with no session and no subject."""
