"""A tree needs nothing new of the page's calculator."""

import numpy as np

from adapting import fit, spec, trial


def test_the_calculator_follows_a_tree(open_report, no_pictures):
    frame = trial(
        lambda f: [np.where(f["age"] <= 65, np.where(f["site"] == "O'Hare", 2, -2), -5)], seed=1
    )
    page = open_report(fit(spec("age + site", tailoring="tree"), frame)[0])
    for age, site, arm in (("65", "O'Hare", "b"), ("65.01", "O'Hare", "a"), ("40", "east", "a")):
        page.locator("[data-field=age]").fill(age)
        page.locator("[data-field=site]").select_option(site)
        assert page.locator(".verdict").text_content().endswith(f" {arm}")
