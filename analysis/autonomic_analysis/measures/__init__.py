"""The methods, a folder each. They compute, and never draw."""

import lazy_loader

# The decoder is public as a whole module.
__getattr__ = lazy_loader.attach(__name__, ["decoder"])[0]
