"""From a spec and its data to the engine's matrices. Start at `run.analyse`.

spec -> Toolkit (plugins) -> Table (records) -> Plan (formulas) -> Rows -> Design -> Analysis
"""
