"""What a fit gives: coefficients, the rule, diagnostics and the rule's value."""
