"""The treatment rule: plain data that recommends without the plugins or the rows that made it."""
