"""From a spec and its data to a fitted problem, in the user's terms. Start at `run.analyse`.

spec -> Toolkit (plugins) -> Table (records) -> Plan (formulas) -> Rows -> Design -> Analysis
"""
