"""The kinds of treatment. Each answers for itself, so that nothing else asks which it is."""

from dtrkit.engine.treatments.arms import Arms
from dtrkit.engine.treatments.base import Treatment
from dtrkit.engine.treatments.dose import Dose

KINDS: dict[str, type[Treatment]] = {kind.name: kind for kind in (Arms, Dose)}
__all__ = ["KINDS", "Arms", "Dose", "Treatment"]
