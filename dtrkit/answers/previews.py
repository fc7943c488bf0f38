"""Trying a spec's lag test, policies, profiles and refits early, so that a slip costs no time."""

import numpy as np

from dtrkit.analysis.run import Analysis
from dtrkit.answers.policies import fixed_policies
from dtrkit.answers.profiles import profile_tables
from dtrkit.engine.estimate import Estimate
from dtrkit.fitting.lag import previous_treatment
from dtrkit.fitting.record import at_preference
from dtrkit.fitting.rule_making import make_rule
from dtrkit.fitting.solving import is_blended, point_fit


def check_extras(analysis: Analysis) -> None:
    plan, spec = analysis.plan, analysis.plan.spec
    if spec.lag_test is not None:
        with plan.source.at("lag_test"):
            previous_treatment(analysis)
    if spec.policies:
        fixed_policies(analysis, 0, spec.policies)
    if spec.profiles:
        blank = Estimate(np.zeros(len(analysis.labels)), np.zeros((len(analysis.labels), 1)))
        knots = dict.fromkeys([0.0, 1.0][: 1 + bool(analysis.preference)], blank)
        list(profile_tables(plan, make_rule(analysis, knots)))


def check_refits(first: Analysis, others: list[Analysis]) -> None:
    """Solve what a fit goes on to: the other imputed data sets, and the other preferences."""
    if first.plan.toolkit.learners:
        return  # It has one preference, and learning from each data set would cost a whole fit.
    for analysis in others:
        point_fit(analysis)
    if first.preference is not None and not is_blended(first):
        name, preference = first.preference
        for point in sorted({*preference.points()} - {preference.headline}):
            with at_preference(name, point):
                point_fit(first.at(point))
