"""Trying a spec's lag test, policies and profiles before the fit, so a slip costs no time."""

import numpy as np

from dtrkit.analysis.run import Analysis
from dtrkit.plugin.outcome import LinearBlend
from dtrkit.results.lag import previous_treatment
from dtrkit.results.profiles import profile_tables
from dtrkit.results.rule_making import make_rule
from dtrkit.results.value import fixed_policies
from dtrkit.rule.estimate import Estimate


def check_extras(analysis: Analysis) -> None:
    spec, builder = analysis.plan.spec, analysis.plan.toolkit.outcome
    if spec.lag_test is not None:
        with spec._source.at("lag_test"):
            previous_treatment(analysis, analysis.designs[0])
    if spec.policies:
        fixed_policies(analysis, 0, spec.policies)
    if spec.profiles:
        size = sum(len(design.labels) for design in analysis.designs)
        values = [0.0, 1.0] if isinstance(builder, LinearBlend) else [0.0]
        blank = Estimate(np.zeros(size), np.zeros((size, 1)))
        list(profile_tables(spec, make_rule(analysis, values, [blank] * len(values))))
