import contextlib
import textwrap

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtrkit
from studies import SPECS, assert_same, fit, spec, three_arm

ROWS = three_arm(40)
YAML = """\
data: {path: rows.csv, id: patient, time: visit}
treatment: a
outcome: y
models:
  treatment: a ~ sex + cd4
  treatment_free: ~ sex + cd4
  blip: sex + cd4
"""
TOML = """\
outcome = "y"
[data]
path = "rows.csv"
id = "patient"
[[decisions]]
treatment = "a"
[decisions.models]
treatment = "sex + cd4"
treatment_free = "sex + cd4"
blip = "sex + cd4"
"""


@pytest.fixture
def write(tmp_path):
    ROWS.to_csv(tmp_path / "rows.csv", index=False)

    def written(text, name="spec.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(textwrap.dedent(text).encode(encoding))
        return tmp_path / name

    return written


def complaint(source):
    with pytest.raises(dtrkit.DtrkitError) as caught:
        dtrkit.fit(source)
    return str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("text", "name"), [(YAML, "spec.yaml"), (TOML, "spec.toml")])
def test_a_file_is_the_same_as_a_mapping_and_its_paths_start_from_it(write, text, name, encoding):
    path = write(text.replace("\n", "\r\n"), name, encoding)
    assert_same(dtrkit.fit(path), fit(ROWS))
    assert_same(dtrkit.fit(dtrkit.load_spec(path)), dtrkit.fit(dtrkit.Spec(**spec()), ROWS))


@pytest.mark.parametrize(
    ("written", "label"),
    [
        ("no", "no"),
        ("off", "off"),
        ("010", "010"),
        ("1.0", "1"),
        ("None", "None"),
        ("2024-01-01", "2024-01-01"),
        ("1_000", "1_000"),
    ],
)
def test_an_arm_stays_as_written(write, written, label):
    text = YAML.replace("treatment: a\n", f"treatment: {{column: a, reference: {written}}}\n")
    assert dtrkit.load_spec(write(text)).treatment.reference == label


def test_numbers_and_merges(write):
    loaded = dtrkit.load_spec(
        write(YAML + "weights: &w {name: trimmed, threshold: 1e-3}\npropensity: {<<: *w, name: x}")
    )
    assert (loaded.propensity.name, loaded.propensity.options) == ("x", {"threshold": 0.001})


def test_every_problem_comes_at_once_with_its_line_and_a_suggestion(write):
    text = """\
        data: {path: rows.csv, id: patient}
        treatment: {column: a, reference: 00}
        outcome: y
        goal: maximise
        models:
          treatment: sex + len(cd4)
          treatment_free: sex + a
          blip: sex + cd44
        wieghts: overlp
        variance:
          name: bootstrap
          replicats: 10
        level: 0.9
        level: 0.95
        """
    lines = complaint(write(text.replace("00}", "zero}"))).split("\n- ")[1:]
    expected = [
        ("line 2, treatment.reference", "'0', '1' and '2'"),
        ("line 4, goal", "Did you mean 'maximize'"),
        ("line 6, models.treatment", "len()"),
        ("line 7, models.treatment_free", "the treatment 'a'"),
        ("line 8, models.blip", "Did you mean 'cd4'"),
        ("line 9, wieghts", "Did you mean 'weights'"),
        ("line 9, weights", "Did you mean 'overlap'"),
        ("line 12, variance.replicats", "Did you mean 'replicates'"),
        ("line 14, level", "line 13 too"),
    ]
    assert len(lines) == len(expected)
    for line, (place, words) in zip(lines, expected, strict=True):
        assert line.startswith(f"spec.yaml, {place}: ") and words in line


def test_toml_problems_have_lines_too(write):
    message = complaint(write(TOML.replace("blip", "blipp"), "spec.toml"))
    assert (
        message.startswith("spec.toml, line 10, decisions[1].models.blipp") and "'blip'" in message
    )


BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{name}: &{name} [{', '.join([f'*{last}'] * 9)}]\n"
    for last, name in zip("abcdefghij", "bcdefghijk", strict=True)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not a spec"),
        (YAML + "level: nan", "level"),
        (YAML + "weights: {name: ipt, cap: nan}", "weights.cap"),
        (YAML + "spec_version: 2", "spec_version"),
        (YAML + "\ttitle: x", "tabs"),
        (YAML + "title: a: b", "Line 8"),
        (YAML + "title: !!python/object/apply:os.getcwd []", "tag"),
        (YAML + "derive:\n  woman: ! (sex == 1)", "line 9, YAML takes the leading !"),
        (YAML + 'title: "C:\\Users"', "single quotes"),
        (YAML + "---\n" + YAML, "YAML"),
        (YAML.replace("rows.csv", "absent.csv"), "absent.csv"),
        (YAML.replace("outcome: y\n", ""), "outcome: This is required"),
        (YAML.replace("  treatment: a ~ sex + cd4\n", ""), "write 1 if"),
        (BOMB, "aliases"),
        ("a: &a [*a]", "nested"),
        ("a: " + "[" * 100_000, "nested"),
        ("#" * 2_000_000, "too large"),
    ],
    ids=lambda text: text[-25:],
)
def test_refusals(write, text, words):
    assert words in complaint(write(text))


def test_a_spec_saved_as_ansi(write):
    text = textwrap.dedent(YAML) + "title: Essai à Montréal\n"
    assert dtrkit.load_spec(write(text, encoding="cp1252")).title == "Essai à Montréal"
    message = complaint(write(text + "derive: {z: größe}\n", encoding="cp1252"))
    assert "größe" in message and "read as cp1252 by a guess" in message


def test_a_spec_object_raises_the_projects_own_error():
    with pytest.raises(dtrkit.SpecError, match="Did you mean 'goal'"):
        dtrkit.Spec(**spec(gaol="minimize"))


@settings(max_examples=300)
@given(
    st.text("ab:-[]{},&*!|>'\"%#?<= \n\t0.", max_size=25) | st.text(max_size=20),
    st.integers(0, 7),
    st.booleans(),
)
def test_any_text_in_a_spec_gives_a_result_or_an_error(tmp_path_factory, text, line, toml):
    path = tmp_path_factory.getbasetemp() / f"fuzzed.{'toml' if toml else 'yaml'}"
    lines = (TOML if toml else YAML).splitlines()
    path.write_bytes("\n".join([*lines[:line], text, *lines[line:]]).encode())
    with contextlib.suppress(dtrkit.DtrkitError):
        assert dtrkit.fit(path, ROWS).n_rows == len(ROWS)


def places(value, path=()):
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [path] + [place for key, item in items for place in places(item, (*path, key))]


WORDS = st.sampled_from(
    [
        "a",
        "y",
        "sex",
        "cd4",
        "patient",
        "dose",
        "first",
        "name",
        "column",
        "1",
        "0",
        "",
        "none",
        "bootstrap",
    ]
)
NUMBERS = st.floats(-1000, 1000) | st.sampled_from([1e9, 1e300, float("nan"), float("inf")])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 12) | NUMBERS | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=3,
)


@pytest.mark.parametrize("example", ["il7", "smart", "dose", "survival"])
@settings(max_examples=80)
@given(st.data())
def test_any_value_under_any_key_gives_a_result_or_an_error(example, data):
    content = dtrkit.load_spec(SPECS / f"{example}.yaml").model_dump(mode="json")
    *above, last = data.draw(st.sampled_from(places(content)[1:]))
    section = content
    for key in above:
        section = section[key]
    section[last] = data.draw(VALUES)
    with contextlib.suppress(dtrkit.DtrkitError):
        assert "suits its data" in dtrkit.check(content)


def loaded(**changes):
    models = {"treatment_free": "x", "blip": "x"}
    return dtrkit.load_spec({"treatment": "a", "outcome": "y", "models": models} | changes)


def test_missing_is_a_word_or_the_options_of_imputation():
    plain = loaded(data={"missing": "error"}).data
    assert (plain.missing, plain.impute) == ("error", None)
    short = loaded(data={"missing": "impute"}).data.impute
    assert (short.datasets, short.seed, short.using) == (20, 1, ())
    spec = loaded(data={"missing": {"name": "impute", "datasets": 5, "using": "w"}})
    assert (spec.data.impute.datasets, spec.data.impute.using) == (5, ("w",))
    assert dtrkit.load_spec(spec.model_dump(exclude_none=True, exclude_defaults=True)) == spec


def test_one_learner_stands_for_both():
    both = loaded(learners={"name": "boosting", "rounds": 3}).learners
    assert both.treatment == both.treatment_free
    assert both.treatment.options == {"rounds": 3}
    one = loaded(learners={"treatment_free": "lasso"}).learners
    assert (one.treatment, one.treatment_free.name) == (None, "lasso")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": {"missing": "imput"}}, r"^data.missing: .*Did you mean 'impute'"),
        ({"data": {"missing": {"name": "impute", "dataset": 5}}}, "Did you mean 'datasets'"),
        ({"data": {"missing": "impute", "imputation": ".imp"}}, "imputed already"),
        ({"tailoring": {"name": "sparse", "depth": 3}}, "for `name: tree`"),
        ({"learners": {"treatmnt": "lasso"}}, "Did you mean 'treatment'"),
    ],
)
def test_faults_in_imputation_learners_and_tailoring(changes, message):
    with pytest.raises(dtrkit.SpecError, match=message):
        loaded(**changes)
