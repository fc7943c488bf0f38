"""A saved rule on other data. `record.py` has the steps, and the value is `answers/value.py`'s."""
