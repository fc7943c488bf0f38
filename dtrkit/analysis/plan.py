"""A spec with its formulas parsed and every name in it checked against the data."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from dtrkit.analysis.endpoints import endpoint_of
from dtrkit.analysis.endpoints.base import Endpoint
from dtrkit.analysis.headers import matched_extras
from dtrkit.analysis.identity import id_name
from dtrkit.analysis.joins import tables_to_join
from dtrkit.analysis.labelling import Labels, read_labels
from dtrkit.analysis.names import Names
from dtrkit.analysis.records import Records
from dtrkit.analysis.toolkit import Toolkit
from dtrkit.analysis.treatments import COLUMNS, TreatmentColumn, order_arms
from dtrkit.data.renaming import sole_match
from dtrkit.formulas.derived import ancestry
from dtrkit.formulas.expression import Expression, refuse_comparing_na
from dtrkit.formulas.formula import Formula, parse_formula
from dtrkit.formulas.tokens import R_TRUTHS, WORDS
from dtrkit.spec.models import Decision, Spec, Treatment, decisions_of, source_of
from dtrkit.spec.problems import Key, Problems, Source


@dataclass(frozen=True)
class DecisionPlan:
    key: Key
    treatment: Treatment
    formulas: Mapping[str, Formula]
    """By their keys under `models`."""
    inputs: Mapping[str, Expression]
    """What the treatment model asks for beside its formula."""
    eligible: Expression | None
    duration: Expression | None

    @property
    def column(self) -> TreatmentColumn:
        return COLUMNS[self.treatment.type](self.treatment)

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(n for formula in self.formulas.values() for n in formula.columns)
        )

    @cached_property
    def amounts(self) -> list[tuple[Key, Expression]]:
        """What an eligible row needs as numbers beside the outcome, each with its key."""
        found = {
            "treatment": self.column.amounts,
            "propensity": self.inputs.values(),
            "duration": filter(None, [self.duration]),
        }
        return [((*self.key, key), each) for key, own in found.items() for each in own]

    @cached_property
    def terms(self) -> list[tuple[Key, Expression]]:
        """The formulas' factors, each with its key."""
        return [
            ((*self.key, "models", model), factor)
            for model, formula in self.formulas.items()
            for factor in formula.factors
        ]


@dataclass(frozen=True)
class Plan:
    spec: Spec
    source: Source
    toolkit: Toolkit
    where: Expression | None
    derived: Mapping[str, Expression]
    outcome: Mapping[str, Expression]
    decisions: tuple[DecisionPlan, ...]
    policies: tuple[Expression, ...]
    keep: Expression | None
    labels: Labels

    def expressions(self) -> Iterator[tuple[Expression, bool]]:
        """All that are worked out on the analysis rows, and whether each must give numbers."""
        labelled = self.toolkit.outcome.scores_by_label()
        yield from ((each, name not in labelled) for name, each in self.outcome.items())
        yield from ((each, False) for each in self.policies)
        for decision in self.decisions:
            yield from ((each, True) for _, each in decision.amounts)
            yield from ((each, True) for each in filter(None, [decision.eligible]))
            yield from ((each, False) for _, each in decision.terms)

    def sources(self, columns: Iterable[str]) -> frozenset[str]:
        """The data's own columns that these are, or are derived from."""
        return frozenset(ancestry(columns, self.derived) - self.derived.keys())

    @cached_property
    def used(self) -> set[str]:
        """The columns behind the treatments, the outcome and the models, derived ones too."""
        named = [name for each, _ in self.expressions() for name in each.columns]
        return ancestry([*named, *self.treatment_columns], self.derived)

    @property
    def treatment_columns(self) -> list[str]:
        return [each.treatment.column for each in self.decisions]

    @property
    def endpoint(self) -> Endpoint:
        return endpoint_of(self)

    @property
    def id(self) -> str | None:
        """The table's one column that tells patients apart. Made from several, it is hidden."""
        return id_name(self.id_columns)

    @property
    def id_columns(self) -> tuple[str, ...]:
        """The data's own columns that do so."""
        return self.spec.data.id_columns

    @cached_property
    def arm_columns(self) -> list[str]:
        return [name for each in self.decisions for name in each.column.labelled]

    @cached_property
    def outcome_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for each in self.outcome.values() for n in each.columns))


def make_plan(spec: Spec, toolkit: Toolkit, records: Records | None, problems: Problems) -> Plan:
    """What is at fault goes among the problems, and is left out of the plan."""
    names = Names(
        None if records is None else records.table, problems, records.barred if records else {}
    )
    derived = names.derived(spec.derive, "derive")
    keep = names.expressions({"keep": spec.keep}, per_patient=True).get("keep")
    if spec.data.id is None:
        _refuse_histories({("derive", n): e for n, e in derived.items()} | {("keep",): keep}, names)
    files = [] if records is None else [records.raw, *(each.table for each in records.joins)]
    raw = [name for file in files for name in file.columns]
    for key, options in [(("data",), spec.data), *tables_to_join(spec.data)]:
        declared = [name for name in options.categorical if not sole_match(name, raw)]
        names.require(map(names.match, declared), *key, "categorical")
    spec = matched_extras(spec, names.known)
    where = records.where if records else spec.data.where
    outcome = toolkit.outcome.inputs() if toolkit.outcome else {}
    if spec.lag_test and spec.lag_test.previous:
        names.require([spec.lag_test.previous], "lag_test", "previous")
    return Plan(
        spec,
        source_of(spec),
        toolkit,
        where=names.expressions({"where": where}, "data").get("where"),
        derived=derived,
        keep=keep,
        labels=read_labels(spec, names, files),
        policies=_policies(spec, names),
        outcome=names.expressions(outcome, "outcome"),
        decisions=tuple(
            _decision(key, decision, model.inputs() if model else {}, names)
            for (key, decision), model in zip(
                decisions_of(spec), toolkit.treatment_models, strict=True
            )
        ),
    )


def _policies(spec: Spec, names: Names) -> tuple[Expression, ...]:
    found: list[Expression] = []
    for name, policy in spec.policies.items():
        for text in [policy] if isinstance(policy, str) else policy:
            if _is_bare_arm(text, spec, names):
                message = f"""{text!r} is an arm, not a column. Keep its quotes: "'{text}'"."""
                names.problems.add(("policies", name), message)
            else:
                found += names.expressions({name: text}, "policies").values()
    return tuple(found)


def _is_bare_arm(text: str, spec: Spec, names: Names) -> bool:
    """YAML takes the quotes off `'Drug'`."""
    if (table := names.table) is None or names.match(text) in names.known:
        return False
    columns = (names.match(each.treatment.column) for _, each in decisions_of(spec))
    is_word = text[:1].isalpha() and text not in {*R_TRUTHS, *WORDS}
    return is_word and any(n in table and text in table.labels(n).categories for n in columns)


def _refuse_histories(expressions: Mapping[Key, Expression | None], names: Names) -> None:
    for key, expression in expressions.items():
        for call in expression.calls[:1] if expression else ():
            message = f"{call.op}() works within a patient. Name the patient's column in `data.id`."
            names.problems.add(key, message)


def _decision(
    key: Key, decision: Decision, inputs: Mapping[str, str], names: Names
) -> DecisionPlan:
    treatment = decision.treatment.model_copy(
        update={"column": names.match(decision.treatment.column)}
    )
    formulas, table = {}, names.table
    names.require([treatment.column], *key, "treatment")
    if table is not None and treatment.column in table and treatment.reference is not None:
        with names.problems.at(*key, "treatment", "reference"):
            if len(labels := table.labels(treatment.column).categories) < 1000:
                order_arms(labels, treatment)
    for model, text in decision.models:
        with names.problems.at(*key, "models", model):
            if text is not None or model == "treatment":
                formulas[model] = parse_formula(text or "1", names.known)
                names.require(formulas[model].columns, *key, "models", model)
                for factor in formulas[model].factors:
                    refuse_comparing_na(factor)
    own = names.expressions({"eligible": decision.eligible, "duration": decision.duration}, *key)
    asked = names.expressions(inputs, *key, "propensity")
    return DecisionPlan(key, treatment, formulas, asked, own.get("eligible"), own.get("duration"))
