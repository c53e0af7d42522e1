"""The outputs, a file each (see `output.py`), and the owners that enforce their limits."""
