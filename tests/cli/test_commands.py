import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dtrkit
from studies import SPECS, spec, three_arm

ROWS = three_arm(60)


def study(frame=ROWS, name="rows.csv", **changes):
    frame.to_csv(name, index=False)
    content = spec(data={"path": name, "id": "patient"}, **changes)
    Path("spec.yaml").write_text(json.dumps(content))
    return "spec.yaml"


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_results_go_to_standard_output_and_warnings_to_standard_error(run):
    status, out, err = run("fit", study(weights="none"))
    assert status == 0 and "240 rows of 60 patients from rows.csv" in out
    assert all(words in out for words in ("Any effect of arm 2", "Tailoring on cd4", "recommended"))
    assert "Warning [unbalanced_weights]" in err and "balancing property" not in out


def test_json_is_strict(run):
    frame = ROWS.assign(rare=ROWS.index.isin(ROWS.groupby("a").head(1).index))
    status, out, _ = run("fit", study(frame, blip="rare"), "--json")
    content = json.loads(out, parse_constant=pytest.fail)
    assert status == 0 and content["blip"][1]["se"] is None
    assert content["provenance"]["versions"]["dtrkit"] == dtrkit.__version__
    again = dtrkit.fit(content["provenance"]["spec"]).to_dict()
    assert again == content


def test_the_outputs_and_recommend_agree(run):
    assert run("fit", study(), "--out", "out")[0] == 0
    names = {"results.json", "coefficients.csv", "recommendations.csv", "rule.json", "report.html"}
    names |= {"weights.csv", "average_effects.csv", "value.csv"}
    assert {path.name for path in Path("out").iterdir()} == names
    status, out, _ = run("recommend", "out/rule.json", "rows.csv")
    assert status == 0 and out == Path("out/recommendations.csv").read_text()
    assert dtrkit.load_results("out/results.json") == dtrkit.fit("spec.yaml").to_dict()


def test_a_sweep_from_an_earlier_fit_does_not_linger(run):
    run(
        "fit",
        study(outcome={"name": "utility", "benefit": "y", "cost": "a", "eta": [1, 0.5]}),
        "--out",
        "out",
    )
    assert table(Path("out/sweep.csv").read_text())["eta"].nunique() == 2
    Path("out/switch_points.csv").write_text("my,own\n1,2\n")
    run("fit", study(), "--out", "out")
    assert not Path("out/sweep.csv").exists()
    assert Path("out/switch_points.csv").read_text() == "my,own\n1,2\n"


def test_an_input_is_never_overwritten(run):
    path = study(name="weights.csv")
    before = Path("weights.csv").read_bytes()
    status, out, err = run("fit", path, "--out", ".")
    assert (status, out) == (2, "") and "overwrite the input" in err
    assert Path("weights.csv").read_bytes() == before and not Path("rule.json").exists()


def test_an_interrupt_leaves_the_earlier_results_whole(run, monkeypatch):
    run("fit", study(), "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}

    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(dtrkit.Result, "report", interrupt)
    assert run("fit", study(weights="ipt"), "--out", "out")[0] not in (0, 2)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_labels_stay_text_in_spreadsheets_and_terminals(run):
    path = study(ROWS.assign(a=np.take(["=1+1", "[bold]b", "c"], ROWS["a"])))
    assert "[bold]b" in run("fit", path, "--out", "out")[1]
    advice = table(Path("out/recommendations.csv").read_text())
    assert "'=1+1" in set(advice["recommended"]) and "=1+1" not in set(advice["a"])


def test_recommend_takes_a_preference_or_a_column_of_them(run):
    assert run("rule", SPECS / "il7-published.yaml", "--out", "rule.json")[0] == 0

    def advice(eta):
        return table(run("recommend", "rule.json", SPECS / "il7-patients.csv", "--eta", eta)[1])

    assert advice(0.2)["recommended"].tolist() == [0] * 4
    assert advice("preference")["recommended"].tolist() == [2, 0, 1, 1]
    assert run("recommend", "rule.json", SPECS / "il7-patients.csv", "--eta", 2)[0] == 2


def test_recommend_reads_a_file_as_it_is_told_to(run):
    dtrkit.fit(study()).rule.save("rule.json")
    Path("new.csv").write_text("sex;cd4\n1;1,250\n0;-99\n")
    status, out, _ = run(
        "recommend", "rule.json", "new.csv", "--read", "thousands=,", "--read", "missing_values=-99"
    )
    assert (
        status == 0 and table(out)["cd4"][0] == 1250 and table(out)["note"][1] == "cd4 is missing"
    )


def test_prepare_prints_the_analysis_rows(run):
    rows = table(run("prepare", SPECS / "il7.yaml")[1])
    assert len(rows) == 510 and {"window", "time_on_target", "log_response"} <= set(rows)
    assert "review" in table(run("prepare", SPECS / "il7.yaml", "--raw")[1])


def test_init_writes_a_spec_that_runs_once_its_gaps_are_filled(run):
    frame = ROWS.rename(columns={"a": "Arm", "cd4": "CD4: count #1", "sex": "null"})
    Path("data").mkdir()
    frame.assign(lab=["<50", *range(239)]).to_csv("data/my rows.csv", index=False)
    status, _, err = run("init", "data/my rows.csv", "--out", "specs/new.yaml")
    assert status == 0 and "4 gaps (goal, models.treatment_free, models.treatment and" in err
    text, formula = Path("specs/new.yaml").read_text(), '"null + `CD4: count #1`"'
    text = text.replace("goal: [FILL IN]", "goal: maximize").replace(": [FILL IN]", f": {formula}")
    Path("specs/new.yaml").write_text(text)
    np.testing.assert_allclose(dtrkit.fit("specs/new.yaml").params, dtrkit.fit(study()).params)


@pytest.mark.parametrize(
    "name", ["rand-hie", "three-arm", "il7", "smart", "dose", "survival", "binary"]
)
def test_each_example_is_copied_checked_and_fitted(run, name):
    assert name in run("example")[1]
    assert f"dtrkit fit here/{name}.yaml" in run("example", name, "here")[2]
    assert run("check", f"here/{name}.yaml")[1].endswith("The spec suits its data.\n")
    status, out, _ = run("fit", f"here/{name}.yaml")
    assert status == 0 and "Blip: " in out


def test_an_edited_example_is_kept(run):
    Path("dose.yaml").write_text("mine")
    assert run("example", "dose")[0] == 2 and Path("dose.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    "words",
    [
        ["fit", "absent.yaml"],
        ["fit", "rows.csv"],
        ["fit", "."],
        ["fit", "spec.yaml", "--data", "absent.csv"],
        ["fit", "spec.yaml", "--out", "rows.csv"],
        ["fit", "spec.yaml", "--jobs", "0"],
        ["recommend", "spec.yaml", "rows.csv"],
        ["init", "absent.csv"],
        ["init", "rows.csv", "--treatment", "arm"],
        ["init", "rows.csv", "--id", "patient,centre"],
        ["init", "rows.csv", "--time", "day"],
        ["init", "rows.csv", "--outcome", "why"],
        ["init", "rows.csv", "--outcome", "y - y0"],
        ["init", "rows.csv", "--outcome", "y,cd4"],
        ["example", "il-7"],
    ],
    ids=" ".join,
)
def test_bad_input_gives_status_2_and_one_message(run, words):
    study()
    status, out, err = run(*words)
    assert (status, out) == (2, "") and err.startswith("Error: ") and err.count("\n") == 1


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], ["pandas"]),
        (["fit", str(SPECS / "three-arm.yaml")], ["statsmodels", "matplotlib", "hypothesis"]),
    ],
)
def test_heavy_libraries_are_imported_only_when_needed(words, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "dtrkit", *words]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported and not imported & set(unwanted)
