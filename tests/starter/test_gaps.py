import pytest

import dtrkit
from dtrkit.starter import starter_spec
from dtrkit.starter.study import Given
from studies import spec, three_arm


def test_each_gap_is_named_with_its_line_and_nothing_else_is(tmp_path):
    three_arm(30).rename(columns={"a": "z"}).to_csv(tmp_path / "rows.csv", index=False)
    text, gaps = starter_spec(tmp_path / "rows.csv", {}, tmp_path, Given())
    (tmp_path / "new.yaml").write_text(text)
    with pytest.raises(dtrkit.SpecError, match=f"There are {len(gaps)} problems") as refusal:
        dtrkit.fit(tmp_path / "new.yaml")
    lines = [n for n, line in enumerate(text.splitlines(), 1) if line.endswith(": [FILL IN]")]
    assert "treatment.column" in gaps
    for line, key in zip(lines, gaps, strict=True):
        assert f"line {line}, {key}: " in str(refusal.value)


def test_a_gap_that_was_moved_into_a_decision_is_named():
    decision = {"treatment": "a", "models": {"treatment_free": "1", "blip": ["FILL IN"]}}
    with pytest.raises(dtrkit.SpecError, match=r"decisions\[1\].models.blip: Which few"):
        dtrkit.load_spec({"outcome": "y", "decisions": [decision]})


def test_a_spec_that_holds_the_mark_by_chance_still_runs():
    rows = three_arm(30).rename(columns={"y": "[FILL IN]"})
    data = {"id": "patient", "missing_values": ["FILL IN"]}
    content = spec(data=data, outcome="[FILL IN]", title="FILL IN")
    assert dtrkit.fit(content, data=rows).to_dict()["n_rows"] == len(rows)
