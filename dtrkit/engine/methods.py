"""The methods. Each says what multiplies the residuals, and what is passed back."""

from typing import TYPE_CHECKING, Any

from dtrkit.arrays import Floats

if TYPE_CHECKING:
    from dtrkit.engine.problem import Decision


class Method:
    """G-dWOLS, which the others depart from."""

    name, title = "dwols", "G-dWOLS"
    citation = (
        "generalized dynamic weighted ordinary least squares (G-dWOLS; Dong, Moodie, Villain and "
        "Thiébaut, “Evaluating the use of generalized dynamic weighted ordinary least squares for "
        "individualized HIV treatment strategies”)"
    )
    takes_weights = uses_propensity = True
    needs_blip_in_treatment_free = True
    passes_back_fit = False
    """Whether earlier decisions get the fitted value, and not the outcome with its regret."""

    def instruments(self, decision: "Decision") -> list[Floats]:
        """The columns of L before weighting."""
        return [decision.design]

    def loadings(self, decision: "Decision", weights: Floats, propensity: Any) -> list[Floats]:
        """What multiplies each of the instruments in L; each is (batch, rows)."""
        return [weights]


class GEstimation(Method):
    name = "g_estimation"
    title = citation = "G-estimation"
    takes_weights = needs_blip_in_treatment_free = False

    def instruments(self, decision: "Decision") -> list[Floats]:
        return [decision.treatment_free.columns, *(blip.columns for blip in decision.blips)]

    def loadings(self, decision: "Decision", weights: Floats, propensity: Any) -> list[Floats]:
        expected = decision.treatment.expected_exposures(decision.assignment, propensity)
        return [weights, *(weights * (decision.exposures[:, None] - expected))]


class QLearning(Method):
    name = "q_learning"
    title = citation = "Q-learning"
    takes_weights = uses_propensity = False
    passes_back_fit = True


METHODS = {method.name: method for method in (Method(), GEstimation(), QLearning())}
