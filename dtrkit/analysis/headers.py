"""Giving the data's columns the spec's spelling, where the two differ in letter case alone.

A column keeps one name from here on, so no later check can be passed by writing it in two ways.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress

from dtrkit.analysis.toolkit import Toolkit
from dtrkit.data.renaming import sole_match
from dtrkit.errors import SpecError
from dtrkit.formulas.expression import written_columns
from dtrkit.formulas.formula import parse_formula
from dtrkit.formulas.tokens import R_TRUTHS
from dtrkit.spec.models import Spec, decisions_of


def new_names(
    columns: Collection[str], keys: Iterable[str | None], written: Iterable[str], spec: Spec
) -> dict[str, str]:
    """The spelling of each column that needs another.

    That of the spec's `keys` holds, since they are looked up as they stand. Otherwise a header
    stays if it is `written` anywhere, and else takes the first spelling that is.
    """
    known, spellings = {*columns, *spec.derive}, dict[str, str]()
    others = sorted(written, key=lambda name: name not in known)
    for name in [*filter(None, keys), *others]:
        if (header := sole_match(name, known)) is not None and header not in spec.derive:
            spellings.setdefault(header, name)
    return {header: name for header, name in spellings.items() if name not in known}


def names_written(spec: Spec, toolkit: Toolkit, columns: Collection[str]) -> Iterator[str]:
    """The columns that the spec's treatments, formulas and expressions name, as they are spelt."""
    texts = [spec.data.where, spec.keep, *spec.derive.values()]
    for policy in spec.policies.values():
        texts += [policy] if isinstance(policy, str) else policy
    texts += toolkit.outcome.inputs().values() if toolkit.outcome else ()
    texts += [
        text for model in toolkit.treatment_models if model for text in model.inputs().values()
    ]
    # What does not parse is reported with its key when the plan is made.
    for _, decision in decisions_of(spec):
        yield decision.treatment.column
        texts += [decision.eligible, decision.duration]
        for _, text in decision.models:
            with suppress(SpecError):
                yield from _meant(parse_formula(text or "1").columns, columns)
    for text in filter(None, texts):
        with suppress(SpecError):
            yield from _meant(written_columns(text, {*columns, *spec.derive}), columns)


def _meant(names: Iterable[str], columns: Collection[str]) -> Iterator[str]:
    return (name for name in names if name in columns or name not in R_TRUTHS)


def matched_extras(spec: Spec, columns: Collection[str]) -> Spec:
    """The spec, with the columns of its profiles and its lag test spelt as in `columns`."""
    profiles = {}
    for title, values in spec.profiles.items():
        matched = {sole_match(name, columns) or name: value for name, value in values.items()}
        profiles[title] = matched if len(matched) == len(values) else values
    lag = spec.lag_test
    if lag is not None and lag.previous is not None:
        lag = lag.model_copy(update={"previous": sole_match(lag.previous, columns) or lag.previous})
    if (profiles, lag) == (spec.profiles, spec.lag_test):
        return spec
    return spec.model_copy(update={"profiles": profiles, "lag_test": lag})
