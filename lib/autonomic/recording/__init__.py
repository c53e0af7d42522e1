"""What a session leaves on disk: raw journal and signals first, BIDS derived from them."""
