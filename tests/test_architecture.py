"""The files that branch on the kind of analysis are those that docs/architecture.md lists."""

import ast
import re
from pathlib import Path

import pytest

import dtrkit
from dtrkit.analysis.endpoints.base import Endpoint
from dtrkit.analysis.endpoints.event_times import Untimed
from dtrkit.analysis.treatments import TreatmentColumn
from dtrkit.engine.measures import MEASURES, Measure
from dtrkit.engine.methods import METHODS, Method
from dtrkit.engine.scales import SCALES, Scale
from dtrkit.engine.treatments import KINDS, Treatment
from dtrkit.engine.unseen import Unseen

SOURCE = Path(dtrkit.__file__).parent
OF_PLUGINS = ("plugin", "testing")  # these hold a plugin to what it declares


def family(base):
    return {base.__name__}.union(*map(family, base.__subclasses__()))


BASES = (Endpoint, Untimed, TreatmentColumn, Measure, Method, Scale, Treatment, Unseen)
CLASSES = {"DoseModel", "PropensityModel"}.union(*map(family, BASES))
NAMES = {*KINDS, *METHODS, *SCALES, *MEASURES}
NAMED_BY = r"\b(type|method|effect|measure|kind_of_mean|link|(kind|method|measure)\.name)$"
TELLTALES = re.compile(
    r"\.(is_linear|is_survival_time|is_time_to_event|uses_propensity|dose_?range|follow_up"
    r"|horizon|outcomes\.times|arms|kind\.limits|ratios|caveats|percent)$",
    re.IGNORECASE,
)


def asks(node):
    """Whether the truth of this condition tells the kind."""
    match node:
        case ast.UnaryOp(ast.Not(), inner) | ast.NamedExpr(_, inner) | ast.GeneratorExp(inner):
            return asks(inner)
        case ast.BoolOp(_, parts):
            return any(map(asks, parts))
        case ast.Call(ast.Name("bool" | "all" | "any"), [inner]):
            return asks(inner)
        case ast.Call(ast.Name("isinstance"), [_, classes]):
            return bool(CLASSES & {*re.findall(r"\w+", ast.unparse(classes))})
        case ast.Compare(left, _, [ast.Constant(None | int())]):
            return asks(left)
        case ast.Compare(left, _, [right]):
            names = {each.value for each in ast.walk(right) if isinstance(each, ast.Constant)}
            return bool(names & NAMES and re.search(NAMED_BY, ast.unparse(left)))
    return isinstance(node, ast.Attribute) and bool(TELLTALES.search(ast.unparse(node)))


def conditions(node):
    match node:
        case ast.Assert():
            return
        case ast.If(test) | ast.IfExp(test) | ast.While(test):
            yield test
        case ast.BoolOp(ast.Or(), [*tests, _]):  # the last is the value to fall back on
            yield from tests
        case ast.BoolOp(_, tests) | ast.comprehension(ifs=tests):
            yield from tests
        case ast.Compare() | ast.UnaryOp(ast.Not()) | ast.Call(ast.Name("bool" | "isinstance")):
            yield node
    for child in ast.iter_child_nodes(node):
        yield from conditions(child)


def branches(text, suffix):
    if suffix == ".py":
        return any(map(asks, conditions(ast.parse(text))))
    # A template's `if`, and a script's `if` or `?`.
    tested = re.findall(r"\bif \(?(?:not |!)?([\w.]+)|([\w.]+)(?: > 1)? \? ", text)
    return any(TELLTALES.search(first + second) for first, second in tested)


@pytest.mark.parametrize(
    ("text", "suffix", "expected"),
    [
        ("if not design.arms: pass", ".py", True),
        ("x = 1 if spec.effect in ('ratio', 'odds_ratio') else 2", ".py", True),
        ("x = plain and outcomes.follow_up is None", ".py", True),
        ("x = isinstance(unseen, Dropout | None)", ".py", True),
        ("x = 'ratio' * bool(scale.ratios)", ".py", True),
        ("x = names(design) if plain or design.arms else ()", ".py", True),
        ("x = compared or design.arms", ".py", False),
        ("{% if view.arms %}", ".html", True),
        ("const f = rule.doseRange ? a : b;", ".js", True),
        ("x = [arm for arm in design.arms if arm != reference]", ".py", False),
    ],
)
def test_a_branch_is_recognized(text, suffix, expected):
    assert branches(text, suffix) == expected


def test_five_files_branch_on_the_kind_of_analysis():
    found = {
        path.relative_to(SOURCE).as_posix()
        for path in SOURCE.rglob("*")
        if path.suffix in (".py", ".html", ".js")
        and path.relative_to(SOURCE).parts[0] not in OF_PLUGINS
        and branches(path.read_text("utf-8"), path.suffix)
    }
    page = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text("utf-8")
    table = page.split("| file | asks |")[1].split("\n\n")[0]
    assert found == set(re.findall(r"^\| `(.+?)` \|", table, re.MULTILINE))
    assert len(found) <= 5
