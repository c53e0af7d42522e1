"""What a trial can wait for from the subject."""
