"""Each function draws one figure, for one decision."""
