"""`evaluation.json`. Within a format, keys are only ever added."""

import hashlib
from typing import Any

from dtrkit.answers.document import jsonable, provenance
from dtrkit.evaluation.record import Evaluated

FORMAT = 1


def document(evaluated: Evaluated, rule_json: str) -> dict[str, Any]:
    fitted, rule = evaluated.fitted, evaluated.rule
    analysis, spec = fitted.analysis, fitted.spec
    digest = hashlib.sha256(rule_json.encode()).hexdigest()
    return jsonable(
        {
            "format": FORMAT,
            "title": spec.title,
            "rule": {"title": rule.title, "outcome": rule.outcome, "goal": rule.goal},
            "outcome": analysis.plan.toolkit.outcome.label(),
            "goal": spec.goal,
            "level": spec.level,
            "n_rows": analysis.n_rows,
            "n_clusters": analysis.n_clusters,
            "n_dropped": analysis.rows.n_dropped,
            "missing": dict(analysis.rows.missing),
            "value": evaluated.value.table,
            "comparisons": evaluated.value.comparisons,
            "calibration": evaluated.calibration,
            "ranking": evaluated.ranking,
            "absent": evaluated.absent or None,
            "ranges": evaluated.ranges,
            "unrecommended": evaluated.unrecommended,
            "warnings": evaluated.warnings,
            "provenance": provenance(fitted) | {"rule_sha256": digest},
        }
    )
