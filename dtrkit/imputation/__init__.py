"""Multiple imputation: from a table with gaps to several without. `run.complete` is the way in."""
