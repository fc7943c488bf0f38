import subprocess
import sys

import numpy as np
from statsmodels.datasets import randhie

from dtrkit_plugins.datasets import RandHie


def test_the_readable_columns_say_what_the_source_says():
    rows, source = RandHie().load(), randhie.load_pandas().data
    assert len(rows) == 20_190
    assert not rows.isna().any(axis=None)
    assert np.allclose(np.log1p(rows["coinsurance"]), source["lncoins"], atol=1e-5)
    assert rows["doctor_visits"].tolist() == source["mdvis"].tolist()
    for level, column in {"good": "hlthg", "fair": "hlthf", "poor": "hlthp"}.items():
        assert (rows["health"] == level).tolist() == (source[column] == 1).tolist()


def test_the_plans_are_as_the_help_describes():
    counts = RandHie().load().value_counts(["plan", "coinsurance", "deductible"])
    assert counts.to_dict() == {
        ("free", 0, 0): 6822,
        ("deductible", 0, 1): 4175,
        ("25%", 25, 0): 4065,
        ("50%", 50, 0): 1401,
        ("95%", 95, 0): 2653,
        ("100%", 100, 1): 1074,
    }


def test_it_warns_that_the_intervals_are_too_narrow():
    (notice,) = RandHie().notices()
    assert notice.code == "no_patient_id"
    assert "too narrow" in notice.message


def test_listing_the_datasets_imports_no_heavy_library():
    code = "import sys, dtrkit_plugins.datasets; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"statsmodels", "scipy.stats"} & set(run.stdout.split())
