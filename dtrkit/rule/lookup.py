"""From the decision or the arm that a user names to its index."""

from dtrkit.engine.treatments import Treatment
from dtrkit.errors import DtrkitError
from dtrkit.labels import find_label
from dtrkit.wording import listed, quoted


def decision_index(decision: int | None, count: int) -> int:
    if decision is None and count == 1:
        return 0
    if decision not in range(1, count + 1):
        choices = listed(range(1, count + 1), last="or")
        raise DtrkitError(
            f"Say which decision you mean: {choices}."
            if count > 1
            else "There is one decision only."
        )
    return int(decision or 0) - 1


def arm_index(arm: object, kind: Treatment) -> int:
    labels = kind.require_arms(f"There is no arm {arm!r}. This treatment is a dose.")
    if (found := find_label(arm, labels)) is None:
        raise DtrkitError(f"There is no arm {arm!r}. The arms are {quoted(labels)}.")
    return labels.index(found)
