"""What docs/architecture.md says of the kinds of analysis."""

import ast
import re
from pathlib import Path

import pytest

import dtrkit
from combinations.features import spec_of
from combinations.trial import simulate
from dtrkit.analysis.endpoints.base import Endpoint
from dtrkit.analysis.endpoints.event_times import Times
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


BASES = (Endpoint, Times, TreatmentColumn, Measure, Method, Scale, Treatment, Unseen)
CLASSES = {"DoseModel", "PropensityModel"}.union(*map(family, BASES))
NAMES = {*KINDS, *METHODS, *SCALES, *MEASURES, "log", "linear"}
NAMED_BY = r"\b(type|method|effect|measure|kind_of_mean|link|axis|(kind|method|measure)\.name)"
FLAGS = (
    r"\.(is_linear|is_survival_time|is_time_to_event|uses_propensity|takes_weights|follow_up"
    r"|horizon|dose_range|doseRange|arms|kind\.limits|ratios|caveats|percent|times\.curves)"
)


def asks(node):
    """Whether the truth of this condition tells the kind."""
    match node:
        case ast.UnaryOp(ast.Not(), inner) | ast.NamedExpr(_, inner) | ast.GeneratorExp(inner):
            return asks(inner)
        case ast.BoolOp(_, parts):
            return any(map(asks, parts))
        case ast.Call(ast.Name("bool" | "all" | "any" | "len"), [inner]):
            return asks(inner)
        case ast.Call(ast.Name("isinstance"), [_, classes]):
            return bool(CLASSES & {*re.findall(r"\w+", ast.unparse(classes))})
        case ast.Compare(left, _, [ast.Constant(None | 0) | ast.Tuple([])]):
            return asks(left)
        case ast.Compare(left, _, [right]):
            names = {each.value for each in ast.walk(right) if isinstance(each, ast.Constant)}
            return bool(names & NAMES and re.search(NAMED_BY + "$", ast.unparse(left)))
        case ast.Match(subject):
            return bool(re.search(NAMED_BY + "$", ast.unparse(subject)))
    return isinstance(node, ast.Attribute) and bool(re.search(FLAGS + "$", ast.unparse(node)))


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
        case (
            ast.Match()
            | ast.Compare()
            | ast.UnaryOp(ast.Not())
            | ast.Call(ast.Name("bool" | "isinstance"))
        ):
            yield node
    for child in ast.iter_child_nodes(node):
        yield from conditions(child)


def branches(text, suffix):
    if suffix == ".py":
        return any(map(asks, conditions(ast.parse(text))))
    # A template's `if` or `elif`, to the end of its tag; and a script's `if` or `?`.
    tested = re.findall(r"\b(?:el)?if (?!\()[^%}\n]*|\bif \(.*?\) |[\w.]+ \? ", text)
    asking = rf"{FLAGS}\b(?![.\[]| \| length)|selectattr\(.arms|{NAMED_BY} [=!]==? "
    return any(re.search(asking, each) for each in tested)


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
        ("if len(design.arms): pass", ".py", True),
        ("match spec.effect:\n  case 'ratio': pass", ".py", True),
        ("{% elif shown and view.arms %}", ".html", True),
        ("{% if view.design.kind.name == 'dose' %}", ".html", True),
        ('if (rule.link === "ratio") return;', ".js", True),
        ("const f = rule.doseRange ? a : b;", ".js", True),
        ("x = [arm for arm in design.arms if arm != reference]", ".py", False),
    ],
)
def test_a_branch_is_recognized(text, suffix, expected):
    assert branches(text, suffix) == expected


def test_the_docs_list_each_file_that_branches():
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


def test_a_new_scale_inherits_its_parents_refusals(monkeypatch):
    class Other(SCALES["odds_ratio"]):
        pass

    monkeypatch.setitem(SCALES, "ratio", Other)
    features = ("binary", "ratio", "g_estimation")
    with pytest.raises(dtrkit.SpecError, match="no equations for an odds ratio"):
        dtrkit.check(spec_of(features), simulate(features, 150, seed=1).frame)
