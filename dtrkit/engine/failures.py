"""Why a fit has no answer."""

from enum import IntEnum


class Failure(IntEnum):
    """A replicate is counted under the first that it meets."""

    NONE = 0
    LOST_ARM = 1
    SEPARATION = 2
    NO_CONVERGENCE = 3
    CENSORING_MODEL = 4
    SINGULAR_DESIGN = 5
    UNSETTLED_CORRELATION = 6
    NO_EVENTS = 7
    UNSETTLED_RULE = 8

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


class Unidentified(Exception):
    """The fit to the data itself failed, at the decision with this index."""

    def __init__(self, decision: int, failure: Failure) -> None:
        super().__init__(decision, failure)
        self.decision, self.failure = decision, failure
