"""Files and frames as tables. A new format is one module here, and one row in `formats.py`."""
