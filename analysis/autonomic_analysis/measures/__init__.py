"""The methods, a folder each. They compute, and never draw."""
