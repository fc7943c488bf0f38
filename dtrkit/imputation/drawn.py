"""`data.missing: impute`: drawing the data sets, and accounting for them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dtrkit.analysis.names import column_named
from dtrkit.analysis.plan import Plan
from dtrkit.analysis.records import Records, derive_and_keep
from dtrkit.arrays import Ints
from dtrkit.errors import Notice, SpecError
from dtrkit.formulas.derived import ancestry
from dtrkit.imputation.agreement import agree, in_dataset
from dtrkit.imputation.chains import Chains
from dtrkit.imputation.gaps import with_gaps
from dtrkit.imputation.outcome import time_sources
from dtrkit.imputation.record import Imputed, ImputedColumn, Unfilled, shown
from dtrkit.imputation.scope import Scope, derived_rows, find_scope
from dtrkit.imputation.strata import Target
from dtrkit.imputation.variables import MOST_LEVELS, Version, with_donors
from dtrkit.progress import progress_bar
from dtrkit.spec.models import Impute
from dtrkit.wording import listed
from dtrkit.workers import Workers

Donors = Mapping[str, Ints]


def draw_datasets(
    plan: Plan, records: Records, options: Impute, workers: Workers
) -> Imputed | None:
    with plan.source.at("data", "missing", "using"):
        using = tuple(_further_predictor(records, name) for name in options.using)
    scope = find_scope(plan, records, times=[])
    if times := time_sources(plan, records.table.take(scope.kept)):
        scope = find_scope(plan, records, times)
    if not scope.wanted:
        return None
    chains = Chains.of(Version.of(scope, using), options.seed)
    draws, datasets = list[Donors](), []
    with progress_bar("Imputing", options.datasets, shown=workers.progress) as advance:
        for donors in workers.map(chains.run, range(options.datasets)):
            draws.append(donors)
            with in_dataset(len(draws)):
                datasets.append(derive_and_keep(plan, records, with_donors(scope, donors)))
            advance(1)
    rows = np.arange(len(scope.rows))
    changed = {name: own != rows for name, own in draws[0].items() if (own != rows).any()}
    if not changed:
        return None
    agreed = agree(plan, datasets, records)
    columns = tuple(
        _account(chains, each, draws) for each in chains.targets if each.column in changed
    )
    places = derived_rows(plan, records, with_donors(scope, draws[0]))[1]
    filled = {name: np.isin(places, scope.rows[own]) for name, own in changed.items()}
    return Imputed(
        agreed.datasets,
        agreed.original,
        with_gaps(plan, datasets, filled, records.table),
        columns,
        n_rows=len(agreed.rows.table),
        n_completed=int(scope.incomplete[agreed.rows.places].sum()),
        n_dropped=agreed.rows.n_dropped,
        unfilled=tuple(
            Unfilled(name, count, _why_unfilled(chains, name))
            for name, count in agreed.rows.missing.items()
        ),
        made_by="dtrkit",
        within="sequences" if len(plan.decisions) > 1 else plan.decisions[0].column.within,
        iterations=chains.iterations,
        seed=options.seed,
        notices=(*records.table.notices(using), *_cautions(scope, columns)),
    )


def _further_predictor(records: Records, written: str) -> str:
    table = records.table
    name = column_named(table, written)
    is_categorical = not table.is_date(name) and table.is_categorical(name)
    if is_categorical and (count := len(table.labels(name).categories)) > MOST_LEVELS:
        raise SpecError(
            f"{name!r} has {count:,} categories, and the limit here is {MOST_LEVELS}. Merge them "
            "under `derive`, or leave it out."
        )
    return name


def _account(chains: Chains, target: Target, draws: Sequence[Donors]) -> ImputedColumn:
    scope, name, regression = chains.start.scope, target.column, target.regression
    table, rows = (
        scope.records.underived.select([name]).take(scope.rows),
        np.arange(len(scope.rows)),
    )
    copied = chains.start.donors.get(name, rows) != rows
    filled = draws[0][name] != rows
    gaps = np.flatnonzero(filled & ~copied)
    observed = np.flatnonzero(~table.missing(name) & (scope.analysed | (name in scope.shared)))
    if regression.is_fixed:
        gaps, observed = scope.visits.first(filled & ~copied), target.source
        gaps, observed = gaps[gaps >= 0], observed[observed >= 0]
        if table.missing(name)[scope.analysed].all():  # its other rows are blank by design
            filled = np.isin(rows, scope.visits.first(filled))
    return ImputedColumn(
        name,
        shown(table, name, observed),
        tuple(shown(table, name, each[name][gaps]) for each in draws),
        n_cells=int(filled.sum()),
        is_date=table.is_date(name),
        is_outcome=regression.is_outcome,
        is_fixed=regression.is_fixed,
        n_copied=int(copied.sum()),
        predictors=regression.names(chains.start) if len(gaps) else (),
        small_arms=target.small,
    )


def _why_unfilled(chains: Chains, name: str) -> str:
    scope = chains.start.scope
    own = sorted(scope.plan.sources([name]))
    unserved = {each.column for each in chains.targets if each.unserved.any()}
    reasons = scope.withheld | dict.fromkeys(unserved, "too few rows of the same arm have it")
    for source in own:
        if source in reasons:
            return (
                reasons[source] if source == name else f"it needs {source}, and {reasons[source]}"
            )
    if scope.shared.intersection(own) and name in scope.plan.derived:
        return "it needs another of the patient's rows"
    parts = (scope.plan.derived.get(each) for each in ancestry([name], scope.plan.derived))
    if name not in scope.records.table or any(n.is_na for p in parts if p for n in p.walk()):
        return "the spec makes it missing"
    return "those rows also lack a value that is never imputed"


def _cautions(scope: Scope, columns: Sequence[ImputedColumn]) -> Iterator[Notice]:
    small: dict[str, list[str]] = {}
    for each in columns:
        for arm, count in each.small_arms.items():
            small.setdefault(arm, []).append(f"{count:,} of {each.name}")
    if small:
        arms = "; ".join(f"{arm} has {listed(counts)}" for arm, counts in [*small.items()][:12])
        yield Notice(
            "imputation_small_arm",
            f"Some arms have too few observed values for an imputation model of their own: {arms}. "
            "They share a model and donors with other arms, keeping their own level and their own "
            "link with the outcome. Their tailoring may still be understated: compare the "
            "complete-rows estimate, use fewer covariates, or merge arms.",
        )
    if most := [each for each in columns if each.n_imputed > len(each.observed)]:
        counts = (f"{c.name} ({c.n_imputed:,} of {c.n_imputed + len(c.observed):,})" for c in most)
        yield Notice(
            "mostly_imputed",
            f"More than half of the values are imputed in {listed(counts)}, so the estimates lean "
            "on the imputation model. Check that every such patient could have had a value.",
        )
    covariates = scope.plan.sources(n for each in scope.plan.decisions for n in each.covariates)
    outcomes = (c for c in columns if c.is_outcome and c.name not in covariates - scope.shared)
    if cells := [f"{each.n_cells:,} of {each.name}" for each in outcomes]:
        yield Notice(
            "outcome_imputed",
            f"Missing outcomes were imputed ({listed(cells)}), as if they were like those of "
            "similar patients in the same arm. To weight for them instead, add `models.censoring`.",
        )
