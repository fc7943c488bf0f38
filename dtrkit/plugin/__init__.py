"""Plugin base classes, the records they are handed, the hooks and the registry."""
