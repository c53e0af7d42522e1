"""Making a study's folder, and a new task in it."""
