"""The spec: its pydantic models, and loading it from YAML or TOML."""
