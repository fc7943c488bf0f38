"""A rule made from published coefficients, with no data."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dtrkit.arrays import Floats
from dtrkit.errors import SpecError
from dtrkit.formulas.encoder import INTERCEPT, Encoder, Factor, lay_out
from dtrkit.formulas.expression import parse_expression, refuse_comparing_na
from dtrkit.formulas.formula import parse_formula
from dtrkit.formulas.functions import BASES, CATEGORIES, SCALINGS
from dtrkit.labels import natural_order
from dtrkit.rule.rule import Rule
from dtrkit.rule.saved import Input, SavedDecision, SavedEstimate, SavedPreference, SavedRule
from dtrkit.spec.documents import read_document
from dtrkit.spec.models import Label, Section, Text
from dtrkit.wording import quoted


class Utility(Section):
    """Says that the outcome is η benefit - (1 - η) cost, with a cost that the arm fixes."""

    eta: float = Field(gt=0, le=1)
    """The η at which the coefficients were published."""
    cost: dict[Label, float]
    """Each arm's cost."""
    benefit_is_share: bool = False
    """True if the benefit lies from 0 to 1, so that the bound k / (k + 1) applies."""


class Published(Section):
    """A table of blip coefficients."""

    title: Text | None = None
    treatment: Text = "treatment"
    outcome: Text = "the outcome"
    goal: Literal["maximize", "minimize"] = "maximize"
    reference: Label
    derive: dict[Text, Text] = Field(default_factory=dict)
    levels: dict[Text, tuple[Label, ...]] = Field(default_factory=dict)
    """The categories of each categorical column, the base one first."""
    blip: Text
    coefficients: dict[Label, dict[Text, float]] = Field(min_length=1)
    """For each arm but the reference, the coefficient of each term."""
    utility: Utility | None = None

    @model_validator(mode="after")
    def _arms_agree(self) -> Self:
        if self.reference in self.coefficients:
            raise ValueError("The reference arm's blip is 0. Take it out of `coefficients`.")
        if self.utility and self.utility.cost.keys() != {self.reference, *self.coefficients}:
            raise ValueError("`utility.cost` needs the cost of every arm, the reference's too.")
        return self


def published_rule(source: str | PathLike[str] | Mapping[str, Any]) -> Rule:
    """A rule, without intervals, from a YAML or TOML file or a mapping of coefficients."""
    content, problems = read_document(source if isinstance(source, Mapping) else Path(source))
    table = problems.require(Published, content)
    arms = (table.reference, *natural_order(table.coefficients))
    with problems.source.at("blip"):
        encoder = _encoder(table)
    derive = []
    for name, text in table.derive.items():
        with problems.at("derive", name):
            refuse_comparing_na(expression := parse_expression(text))
            derive.append((name, expression.text))
    for arm, terms in table.coefficients.items():
        if terms.keys() != set(encoder.names):
            message = f"Give one coefficient for each of {quoted(encoder.names, 50)}."
            problems.add(("coefficients", arm), message)
    if table.utility and INTERCEPT not in encoder.names:
        problems.add(("utility",), "The cost moves the intercept, so the blip needs one.")
    problems.stop()
    values = np.array(
        [[table.coefficients[arm][name] for name in encoder.names] for arm in arms[1:]]
    )
    ends, preference, bounds = [values], None, None
    if (utility := table.utility) is not None:
        cost = np.array([utility.cost[arm] for arm in arms])
        ends = _ends(values, cost, utility.eta)
        preference = SavedPreference(name="eta", headline=utility.eta, values=(0, 1), linear=True)
        if utility.benefit_is_share and table.goal == "maximize":
            bounds = tuple(extra / (extra + 1) for extra in (cost - cost.min()).tolist())
    decision = SavedDecision(
        treatment=table.treatment,
        arms=arms,
        inputs={name: Input(levels=levels) for name, levels in table.levels.items()},
        blips=(encoder,),
        estimates=tuple(SavedEstimate(value=end.ravel().tolist()) for end in ends),
        bounds=bounds,
    )
    return Rule(
        SavedRule(
            title=table.title,
            outcome=table.outcome,
            goal=table.goal,
            level=0.95,
            derive=tuple(derive),
            preference=preference,
            decisions=(decision,),
        )
    )


def _encoder(table: Published) -> Encoder:
    formula, factors = parse_formula(table.blip), []
    for factor in formula.factors:
        refuse_comparing_na(factor)
        if factor.uses(*SCALINGS, *BASES):
            raise SpecError(f"{factor.text} depends on the fitted data. Write it out with I().")
        bare = factor.arguments[0] if factor.op in CATEGORIES else factor
        levels = table.levels.get(bare.value) if bare.op == "column" else None
        ordered = any(value is not None for _, value in factor.options)
        if factor.op in CATEGORIES and (levels is None or ordered):
            raise SpecError(f"List the categories of {bare.text} under `levels`, and only there.")
        factors.append(Factor(expression=factor.text, levels=levels))
    return lay_out(formula, tuple(factors), [1] * len(factors))


def _ends(values: Floats, cost: Floats, eta: float) -> list[Floats]:
    """ψ at η = 0, where only the cost counts, and at η = 1, by ψ(η) = (1 - η) ψ(0) + η ψ(1)."""
    start = np.zeros(values.shape)
    start[:, 0] = cost[0] - cost[1:]
    return [start, (values - (1 - eta) * start) / eta]
