"""What a trial can ask of the subject. `base.py` is the interface; each kind has a file."""
