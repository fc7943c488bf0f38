"""From an `Analysis` to `record.Fitted`, the one record that every answer is read from."""
