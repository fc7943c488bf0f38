import pytest


@pytest.fixture
def study():
    """A small study of the paper's Model 2."""
    return {
        "dataset": {"name": "three_arm", "patients": 80},
        "runs": 4,
        "new_patients": 1000,
        "spec": {
            "data": {"id": "patient"},
            "treatment": "a",
            "outcome": "y",
            "models": dict.fromkeys(("treatment", "treatment_free", "blip"), "sex + cd4"),
        },
    }
