"""Device interfaces, and a driver for each vendor. Only a driver imports its SDK, and lazily."""
