"""Files and frames in, a `Table` of checked columns out."""
