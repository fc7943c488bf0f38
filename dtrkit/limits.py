"""Limits, set well above real use, past which dtrkit refuses before it takes time or memory."""

SPEC_BYTES = 1_000_000
SPEC_DEPTH = 20
SPEC_VALUES = 50_000  # with YAML aliases expanded
FORMULA_CHARACTERS = 10_000
EXPRESSION_DEPTH = 100
FORMULA_EXPANSION = 10_000  # products formed while `*` and `^` are multiplied out
INTERACTION_ORDER = 6
ARMS = 50
MODEL_COLUMNS = 1_000  # of one formula
COEFFICIENTS = 2_000  # of one model, over all arms
DESIGN_CELLS = 500_000_000  # rows times coefficients
