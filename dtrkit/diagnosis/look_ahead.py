"""Warnings about a rule that looks ahead."""

from collections.abc import Iterator

import numpy as np

from dtrkit.analysis.course import Course
from dtrkit.analysis.design import Design
from dtrkit.analysis.run import Analysis
from dtrkit.arrays import narrow
from dtrkit.engine.equations import System
from dtrkit.engine.estimate import Estimate
from dtrkit.engine.regime import Stage
from dtrkit.errors import Notice
from dtrkit.wording import p_value

SIGNIFICANT = 0.01
MOST_MAGNIFIED = 4


def look_ahead_cautions(analysis: Analysis, stage: Stage) -> Iterator[Notice]:
    if (course := analysis.course) is not None:
        yield from (*course.notices, *_follow_up(course, analysis.designs[0]), *_unstable(stage))


def _unstable(stage: Stage) -> Iterator[Notice]:
    """An error in the blip moves the later choices' worth, which moves the blip again."""
    alone = System(stage.decision, stage.system.correlation)
    bread = alone.solve(stage.weighting.loadings, stage.outcome).bread[0]
    slopes = np.linalg.eigvals(np.linalg.solve(bread, stage.solution.bread[0]))
    if (np.abs(slopes) * MOST_MAGNIFIED < 1).any() or (slopes.real < 0).any():
        yield Notice(
            "rule_barely_settles",
            "The rule barely settles: by way of the later choices, the fit magnifies its own "
            "errors many times, and other data would give another rule. Lower the discount, use "
            "fewer tailoring variables, or merge sparse arms.",
        )


def _follow_up(course: Course, design: Design) -> Iterator[Notice]:
    """Regress the visits to come on the arm and the covariates, among visits of one number."""
    arrays, step = design.arrays, course.clusters.times[course.analysed].astype(np.intp)
    known = [design.models[key].basis.columns for key in ("treatment_free", "treatment")]
    columns = np.vstack([course.to_come, arrays.exposures, *known])
    sizes = np.bincount(step)[step]
    for column in columns:
        column -= np.bincount(step, column)[step] / sizes
    to_come, columns = columns[0], columns[1:]
    if np.abs(to_come).max() <= 1e-9 * course.to_come.max():
        return
    bread = np.linalg.pinv(columns @ columns.T, 1e-10, hermitian=True)
    slopes, arms = bread @ (columns @ to_come), len(arrays.exposures)
    scores = arrays.clusters.sum(bread[:arms] @ columns * (to_come - slopes @ columns))
    test = Estimate(slopes[:arms], narrow(scores), len(arrays.clusters) - 1).wald(np.eye(arms))
    if test.pvalue < SIGNIFICANT:
        yield Notice(
            "follow_up_follows_treatment",
            f"How many visits are still to come depends on the treatment ({p_value(test.pvalue)}), "
            "and looking ahead assumes that it does not. The rule may favour the wrong arm. End "
            "every course at a visit that nearly all reach, with `data.where`; or give the visits "
            "after a death or dropout a row, with the outcome that they deserve.",
        )
