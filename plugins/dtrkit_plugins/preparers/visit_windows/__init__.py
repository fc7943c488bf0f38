"""The `visit_windows` preparer: records -> visits -> windows -> analysis rows."""
