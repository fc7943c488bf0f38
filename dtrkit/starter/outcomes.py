"""Which columns hold the outcome, of what kind it is, and which way is better."""

import re
from dataclasses import dataclass

from dtrkit.errors import DataError
from dtrkit.formulas.expression import parse_expression
from dtrkit.formulas.tokens import spelt
from dtrkit.labels import natural_order
from dtrkit.starter import vocabulary as terms
from dtrkit.starter.arms import Arms
from dtrkit.starter.columns import FEW, Column
from dtrkit.starter.events import TimeToEvent, follow_ups, is_follow_up, times_to_events
from dtrkit.starter.form import MOST_CANDIDATES, Form, yaml
from dtrkit.starter.study import Study


@dataclass(frozen=True)
class Measure:
    """An outcome in one column."""

    column: Column
    meaning: str = ""
    """What the layout says that it measures."""

    @property
    def columns(self) -> tuple[Column, ...]:
        return (self.column,)

    def write(self, study: Study, arms: Arms, form: Form) -> str | None:
        """Put it in the form, and give the goal if that is plain."""
        column = self.column
        if column.size == 2 and column.is_few and not column.is_private:
            return self._binary(form)
        if column.kind == "labels" or (column.is_few and column.hints(terms.ORDINAL)):
            self._ordinal(form)
        elif self._is_count(study):
            self._begin("count", form)
            if spans := [each.name for each in follow_ups(study) if each is not column]:
                form.fill(
                    "outcome.exposure",
                    spans,
                    "If alike for all, remove this line.",
                    study.expression,
                )
        elif column.is_few and column.is_whole and column.hints(terms.CODED_OUTCOME):
            ordinal = {"name": "ordinal", "column": column.name}
            events = [{"name": "binary", "column": column.among([v])[0]} for v in column.labels]
            note = "These numbers may be scores, ordered levels or mere codes."
            form.fill("outcome", [column.name, ordinal, *events], note)
        else:
            form.put("outcome", column.name)
        return None

    def _begin(self, builder: str, form: Form) -> None:
        form.put("outcome.name", builder)
        form.put("outcome.column", self.column.name)

    def _binary(self, form: Form) -> str | None:
        column = self.column
        self._begin("binary", form)
        if event := column.yes:
            form.put("outcome.event", event)
            said = [self.meaning or column.name, column.caption]
        elif told := [each for each in column.labels if terms.HARM.make_up(each)]:
            form.put("outcome.event", told[0])
            said = told if len(told) == 1 else []
        else:
            said = [form.fill("outcome.event", column.labels) or ""]
        harm, good = (any(map(each.make_up, said)) for each in (terms.HARM, terms.GOOD))
        return None if harm == good else "minimize" if harm else "maximize"

    def _ordinal(self, form: Form) -> None:
        column = self.column
        self._begin("ordinal", form)
        if column.kind == "numbers":
            return
        levels = [] if column.is_private else column.labels
        numbered = all(re.match(r"\d+[\W_]+[^\W\d]", each) for each in levels)
        if levels and numbered and not any(map(terms.UNKNOWN.within, levels)):
            form.put("outcome.levels", natural_order(levels), "Lowest first, by their numbers.")
            return

        def typed(text: str) -> list[str]:
            if sorted(order := [each.strip() for each in text.split(",")]) != sorted(levels):
                raise DataError("Give each level once, with commas between them.")
            return order

        note = "This order is only the file's, or the alphabet's. With no order, use `binary`."
        form.fill("outcome.levels", [levels] if levels else [], note, typed)

    def _is_count(self, study: Study) -> bool:
        column = self.column
        # A count of cells is a measurement, and has no zeros.
        is_counted = column.is_whole and study.table.numbers(column.name)[column.present].min() == 0
        return is_counted and column.hints(terms.COUNT)


@dataclass(frozen=True)
class Computed:
    """An outcome that the user has given as an expression."""

    text: str
    columns: tuple[Column, ...]

    def write(self, study: Study, arms: Arms, form: Form) -> str | None:
        form.put("outcome", self.text)
        return None


Outcome = Measure | TimeToEvent | Computed


def choose_outcome(study: Study, given: tuple[str, ...], arms: Arms, form: Form) -> Outcome | None:
    if given:
        candidates = _read(study, given)
        is_sure = len(candidates) == 1
    else:
        candidates, is_sure = _candidates(study, arms)
    if is_sure:
        return candidates[0]
    return form.choose(
        "outcome",
        {_written(each, study, arms): each for each in candidates[: 2 * MOST_CANDIDATES]},
        "A column or an expression will do too. Given --outcome, `dtrkit init` works out the rest.",
        lambda text: _sole(_read(study, (text,))),
    )


def settle_goal(goal: str | None, outcome: Outcome | None, form: Form) -> None:
    if goal is not None:
        form.put("goal", goal, "Told from the outcome's name.")
    elif isinstance(outcome, TimeToEvent):
        note = "The outcome is time without the event: maximize it if the event is bad."
        form.fill("goal", ["maximize", "minimize"], note)
    else:
        form.fill("goal", ["maximize", "minimize"], "For a bad event or a symptom, minimize.")


def _written(outcome: Outcome, study: Study, arms: Arms) -> str:
    """On one line, with any gaps of its own."""
    outcome.write(study, arms, scratch := Form())
    value = scratch.section("outcome")
    return yaml(outcome.columns[0].name if scratch.gaps == ["outcome"] else value)


def _sole(outcomes: list[Outcome]) -> Outcome:
    if len(outcomes) > 1:
        time, event = next(each for each in outcomes if isinstance(each, TimeToEvent)).columns
        raise DataError(
            f"That may be part of a time to an event. Name both, as in {time.name}, {event.name}; "
            "or for the column alone, put its name in brackets: (name)."
        )
    return outcomes[0]


def _read(study: Study, texts: tuple[str, ...]) -> list[Outcome]:
    """What a column, a time with its event, or an expression may mean."""
    if len(texts) == 1 and not all(map(study.find, study.split(texts))):
        if re.fullmatch(r"[\w. ,]*", texts[0]):
            study.require_all(texts)
        used = study.require_all(parse_expression(texts[0], study.table).columns)
        is_bare = len(used) == 1 and texts[0].strip("() ") in (used[0].name, spelt(used[0].name))
        return [Measure(used[0]) if is_bare else Computed(texts[0], tuple(used))]
    columns = study.require_all(texts)
    if len(columns) == 1:
        return _meanings(study, columns[0])
    event, time, *others = sorted(columns, key=lambda each: each.size)
    if others or not event.is_few or time.kind != "numbers":
        raise DataError(
            "An outcome of several columns is a time, in numbers, and a column of a few values "
            "that says whether the event happened. Name those two, or write an expression."
        )
    return [TimeToEvent(time, event)]


def _meanings(study: Study, column: Column) -> list[Outcome]:
    if column.size < 2 or column.kind == "dates":
        raise DataError(
            f"{column.name!r} cannot be the outcome: it has {column.description()}. Name another "
            "column, or an expression such as days(end) - days(start)."
        )
    pairs = [each for each in times_to_events(study) if column in each.columns]
    plain = [each for each in pairs if each.is_plain]
    if len(plain) == 1 and (len(pairs) == 1 or plain[0].is_matched):
        return [plain[0]]
    if not pairs and column.is_few and column.size <= 3 and not column.hints(terms.COUNT):
        # Whatever the event is called, follow-up of unequal length would censor it.
        spans = [each for each in follow_ups(study) if each.is_named(terms.FOLLOW_UP)]
        pairs = [TimeToEvent(each, column) for each in spans if column.is_fixed_in(study.patient)]
    if not pairs and is_follow_up(column, study) and column.is_named(terms.FOLLOW_UP):
        flags = [each for each in study.free if each.size == 2 and each.is_few]
        pairs = [TimeToEvent(column, each) for each in flags if not each.hints(terms.NOT_EVENT)]
    return [*pairs, Measure(column)]


def _candidates(study: Study, arms: Arms) -> tuple[list[Outcome], bool]:
    """The likeliest first, and whether that one is sure."""
    pairs = [each for each in times_to_events(study) if each.event is not arms.column]
    timed = {column for each in pairs for column in each.columns}
    free = [
        each
        for each in study.free
        if each not in timed
        and not (each.is_private or each.is_baseline or (each.kind == "labels" and each.size > FEW))
        and not study.follows_from(each, arms.column)
    ]
    named = [each for each in free if each.is_named(terms.OUTCOME)]
    hinted = [each for each in free if each.hints(terms.NEAR_OUTCOME)]
    # Outcomes are measured last, and tend to be exported last.
    others = sorted(free, key=lambda each: not each.is_few)[::-1]
    ranked = dict.fromkeys([*named, *hinted, *others])
    if len(named) == 1 and not pairs and len(meanings := _meanings(study, named[0])) > 1:
        return meanings, False
    is_sure = len(named) == 1
    if pairs:
        is_own = all(each.is_fixed_in(study.patient) for each in timed)
        is_sure = len(pairs) == 1 and pairs[0].is_plain and is_own and not hinted
    return [*pairs, *map(Measure, ranked)], is_sure
