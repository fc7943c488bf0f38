"""A rule that looks ahead assumes that treatment does not decide how long a course goes on."""

from collections.abc import Iterator

import numpy as np

from dtrkit.analysis.run import Analysis
from dtrkit.arrays import narrow
from dtrkit.engine.estimate import Estimate
from dtrkit.errors import Notice
from dtrkit.wording import p_value

SIGNIFICANT = 0.01


def follow_up_cautions(analysis: Analysis) -> Iterator[Notice]:
    """Regress the visits to come on the arm and the covariates, among visits of one number."""
    if (course := analysis.course) is None:
        return
    yield from course.notices
    design = analysis.designs[0]
    arrays, step = design.arrays, course.clusters.times[course.analysed].astype(np.intp)
    known = [design.models[key].basis.columns for key in ("treatment_free", "treatment")]
    columns = np.vstack([course.to_come, arrays.exposures, *known])
    sizes = np.bincount(step)[step]
    for column in columns:
        column -= np.bincount(step, column)[step] / sizes
    to_come, columns = columns[0], columns[1:]
    if np.abs(to_come).max() < 1e-9 * course.to_come.max():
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
