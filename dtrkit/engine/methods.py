"""The methods. Each says what multiplies the residuals, and what is passed back."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from dtrkit.arrays import Floats
from dtrkit.errors import Notice
from dtrkit.wording import listed

if TYPE_CHECKING:
    from dtrkit.engine.problem import Decision
    from dtrkit.engine.regime import Stage


class Method:
    """G-dWOLS, which the others depart from."""

    name, title = "dwols", "G-dWOLS"
    citation = (
        "generalized dynamic weighted ordinary least squares (G-dWOLS; Dong, Moodie, Villain and "
        "Thiébaut, “Evaluating the use of generalized dynamic weighted ordinary least squares for "
        "individualized HIV treatment strategies”)"
    )
    takes_weights = uses_propensity = True

    def instruments(self, decision: "Decision") -> list[Floats]:
        """The columns of L before weighting."""
        return [decision.design]

    def loadings(self, decision: "Decision", weights: Floats, propensity: Any) -> list[Floats]:
        """What multiplies each of the instruments in L; each is (batch, rows)."""
        return [weights]

    def passed_back(self, stage: "Stage", theta: Floats, best: Floats) -> Floats:
        """y + γ(x, best) - γ(x, received); `best` is the linear predictor at the best choice."""
        return stage.decision.scale.moved(stage.outcome, best - theta @ stage.decision.design)

    def lines(self, model: str) -> list[tuple[str, str]]:
        """The summary's, for its treatment model."""
        return [("Propensity", model)]

    def sentences(self, model: str, has_value: bool) -> list[str]:
        """The same for the Methods paragraph."""
        return [f"The treatment model was {model}."]

    def notices(self, outside: Iterable[str]) -> Iterator[Notice]:
        """`outside` are the blip's columns that the treatment-free model lacks."""
        if names := sorted(set(outside)):
            yield Notice(
                "blip_not_in_treatment_free",
                f"The blip has {listed(names)}, which the treatment-free model lacks. The "
                "estimates are then right only if the treatment-free model is. Add the blip's "
                "terms to `models.treatment_free`.",
            )


class GEstimation(Method):
    name = "g_estimation"
    title = citation = "G-estimation"
    takes_weights = False

    def instruments(self, decision: "Decision") -> list[Floats]:
        return [decision.treatment_free.columns, *(blip.columns for blip in decision.blips)]

    def loadings(self, decision: "Decision", weights: Floats, propensity: Any) -> list[Floats]:
        expected = decision.treatment.expected_exposures(decision.assignment, propensity)
        return [weights, *(weights * (decision.exposures[:, None] - expected))]

    def notices(self, outside: Iterable[str]) -> Iterator[Notice]:
        """None: its instruments are centred, so the blip needs no main effects."""
        return iter(())


class QLearning(Method):
    name = "q_learning"
    title = citation = "Q-learning"
    takes_weights = uses_propensity = False

    def passed_back(self, stage: "Stage", theta: Floats, best: Floats) -> Floats:
        return stage.decision.scale.mean(best)

    def lines(self, model: str) -> list[tuple[str, str]]:
        return []

    def sentences(self, model: str, has_value: bool) -> list[str]:
        said = f"The treatment model, used only for the rule's value, was {model}."
        return [said] if has_value else []


METHODS = {method.name: method for method in (Method(), GEstimation(), QLearning())}
