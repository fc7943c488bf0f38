"""The estimator: arrays in, arrays out. Start at `regime.fit_decision`.

Matrices are stored (columns, rows), so that a column is contiguous. Everything that resampling
changes has a leading batch axis; the fit to the data itself is a batch of one.
"""
