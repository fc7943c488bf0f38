"""Checking every cell of a study before any runs, with all the problems in one message."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from dtrkit.analysis.compatibility import STUDY, refusals
from dtrkit.analysis.run import Analysis, analyse, tabulate_draft
from dtrkit.analysis.toolkit import choose_plugins
from dtrkit.errors import DtrkitError, Notice, SpecError
from dtrkit.fitting.solving import point_fit
from dtrkit.plugin.registry import Entry, Registry
from dtrkit.plugin.sources import Simulator
from dtrkit.simulation import sampling
from dtrkit.simulation.fits import INVALID_OPTION, Attempt, Block, Cell, run_block
from dtrkit.simulation.grid import Variation, parse_path, variations
from dtrkit.simulation.scoring import Population, Score, true_outcomes
from dtrkit.simulation.study import Study
from dtrkit.simulation.tables import COLUMNS
from dtrkit.simulation.truth import true_values
from dtrkit.spec.documents import read_document
from dtrkit.spec.load import validated
from dtrkit.spec.models import Choice, Spec
from dtrkit.spec.problems import Key, Problems, Source
from dtrkit.wording import listed

_FIRST_ONLY = Notice(
    "first_decision_only",
    "Agreement and mean outcomes are those of the first decision, followed by the true best later "
    "ones. They leave out what the fitted later rules lose.",
)


@dataclass(frozen=True)
class Checked:
    study: Study
    cells: tuple[Cell, ...]
    first_run: tuple[Attempt, ...]
    """Each cell's trial fit."""
    plugins: tuple[Entry, ...]
    files: tuple[Path, ...]


def check_study(study: Study, registry: Registry, problems: Problems) -> Checked:
    base, base_source = _base_spec(study, problems)
    base["dataset"] = study.dataset.model_dump()
    every = variations(study.grid, COLUMNS, problems)
    cells, first_run = [], []
    faults: dict[tuple[Key, str], list[Variation]] = {}
    for index, variation in enumerate(every):
        own = Problems(Source())
        try:
            cell = _make_cell(study, variation, variation.apply(base, problems), registry, own)
            first_run.append(_try_out(study, index, cell))
            cells.append(cell)
        except DtrkitError as error:
            for key, message in [(key, str(each)) for key, each in own.found] or [_split(error)]:
                fault = _locate(key, message, variation, base_source)
                faults.setdefault(fault, []).append(variation)
    for (key, message), affected in faults.items():
        problems.add(key, message + _which(affected, every, key))
    problems.stop()
    plugins = [registry.find("dataset", cell.dataset.name) for cell in cells]
    plugins += [entry for cell in cells for entry, _ in cell.plan.toolkit.used]
    files = [each.file for each in (problems.source, base_source) if each and each.file]
    return Checked(study, tuple(cells), tuple(first_run), tuple(plugins), tuple(files))


def _base_spec(study: Study, problems: Problems) -> tuple[dict[str, Any], Source | None]:
    """The spec's keys without its own data, and its file if it has one."""
    content, source = study.spec, None
    if isinstance(content, Path):
        folder = problems.source.file.parent if problems.source.file else Path()
        with problems.at("spec"):
            content, own = read_document(folder / content)
            own.stop()
            source = own.source
    if source is None and isinstance(study.spec, Path):
        problems.stop()
    assert isinstance(content, dict)
    if "dataset" in content:
        problems.add(("spec", "dataset"), "`dataset` is a key of the study. Move it beside `spec`.")
    if isinstance(data := content.get("data"), dict):
        kept = {key: value for key, value in data.items() if key not in ("path", "dataset")}
        content = content | {"data": kept}
    return dict(content), source


def _make_cell(
    study: Study, variation: Variation, content: dict[str, Any], registry: Registry, own: Problems
) -> Cell:
    """It is checked on the new patients, who are enough for chance to play no part."""
    dataset = _dataset(content.pop("dataset"), registry, own)
    spec: Spec = validated(content, own)
    if spec.data.baseline or spec.data.join or spec.data.path or spec.data.dataset:
        own.add(("data",), "A study's data is its `dataset` alone. Remove any other from here.")
        own.stop()
    unsuited = list(refusals(spec, choose_plugins(spec, registry, own), STUDY))
    for key, message in unsuited:
        own.add(key, message)
    if unsuited or dataset is None:
        own.stop()
    assert dataset is not None
    rows = sampling.new_patients(dataset, study.seed, study.new_patients)
    analysis = analyse(*tabulate_draft(spec, rows, registry, own))
    point_fit(analysis)
    truth, notices = true_values(dataset, analysis)
    benchmarks, of_scores = _benchmarks(dataset, analysis, rows)
    if np.isnan(truth).all() and not benchmarks:
        raise SpecError(
            f"dataset: There is no truth to compare with. {notices[-1].message} Use a dataset "
            "that has `true_blip` or `expected_outcomes`, with a blip that holds its terms."
        )
    first = analysis.designs[0]
    return Cell(
        levels=variation.levels,
        dataset=dataset,
        plan=analysis.plan,
        coefficients=analysis.labels,
        truth=tuple(truth),
        arms=first.arms,
        encoder=first.models["blip"].encoder,
        benchmarks=benchmarks,
        notices=(*notices, *of_scores),
    )


def _dataset(given: Any, registry: Registry, own: Problems) -> Simulator | None:
    model: Any = Choice
    with own.at("dataset"):
        try:
            choice = Choice.model_validate({"name": given} if isinstance(given, str) else given)
            model = registry.find("dataset", choice.name).plugin
            if not issubclass(model, Simulator) or not _has_truth(model):
                others = [
                    entry.plugin.name for entry in registry.entries if _has_truth(entry.plugin)
                ]
                raise SpecError(
                    f"{choice.name} does not know its truth. Those that do are {listed(others)}."
                )
            if "seed" in choice.options:
                own.add(("dataset", "seed"), "Each run has its own. Set the study's `seed`.")
            return model.model_validate(choice.options)  # type: ignore[no-any-return]
        except ValidationError as error:
            own.add_invalid(error, model, ("dataset",))
    return None


def _has_truth(plugin: type) -> bool:
    return issubclass(plugin, Simulator) and (
        plugin.true_blip is not Simulator.true_blip
        or plugin.expected_outcomes is not Simulator.expected_outcomes
    )


def _benchmarks(
    dataset: Simulator, analysis: Analysis, rows: pd.DataFrame
) -> tuple[dict[str, Score], list[Notice]]:
    first, plan = analysis.designs[0], analysis.plan
    if not first.arms:
        cause = "The treatment is a dose, and expected outcomes are given by arm"
    elif plan.toolkit.preparer is not None:
        cause = "Expected outcomes are those of the dataset's rows, which `prepare` replaces"
    elif (outcomes := true_outcomes(dataset, rows, first.arms)) is None:
        cause = f"{dataset.name} does not give its expected outcomes"
    else:
        patients = Population.of(plan, analysis.records, first.models["blip"].encoder, outcomes)
        return patients.benchmarks(first.arms), [_FIRST_ONLY] * (len(analysis.designs) > 1)
    return {}, [Notice("rules_not_scored", f"{cause}, so rules have no agreement or mean outcome.")]


def _try_out(study: Study, index: int, cell: Cell) -> Attempt:
    """One whole fit, for the faults that show only then. Bad luck is no fault: it is counted."""
    [attempt] = run_block(study.seed, study.new_patients, Block({index: cell}, range(1, 2)))
    if attempt.failure == INVALID_OPTION:
        raise SpecError(attempt.messages[INVALID_OPTION])
    return attempt


def _split(error: DtrkitError) -> tuple[Key, str]:
    """The key and the message of an error from a spec that has no file."""
    place, _, message = str(error).partition(": ")
    key = parse_path(place)
    if key is not None and key[0] in (*Spec.model_fields, "dataset"):
        return key, message
    return (), str(error)


def _locate(key: Key, message: str, variation: Variation, base: Source | None) -> tuple[Key, str]:
    """From a cell's key to the study's."""
    if (origin := variation.origin(key)) is not None:
        return origin, message
    if key[:1] == ("dataset",):
        return key, message
    return (("spec", *key), message) if base is None else (("spec",), base.say(key, message))


def _which(affected: list[Variation], every: list[Variation], key: Key) -> str:
    """Name a cell, unless the key's place says all that there is to say."""
    reached = [
        each
        for each in every
        if key[0] != "grid" or any(key[: len(s.written_at)] == s.written_at for s in each.settings)
    ]
    if len(affected) == len(reached):
        return ""
    levels = ", ".join(f"{axis} = {level}" for axis, level in affected[0].levels.items())
    more = f", and {len(affected) - 1} more" if len(affected) > 1 else ""
    return f" (In the cell {levels}{more}.)"
