"""What particular kinds of task need, written on the public API alone."""
