"""The RAND Health Insurance Experiment, from the public-domain extract in statsmodels."""

import numpy as np
import pandas as pd

from dtrkit import Dataset, Notice

HEALTH = ["excellent", "good", "fair", "poor"]


class RandHie(Dataset):
    """The RAND Health Insurance Experiment (real data): 20,190 person-years, with no person id.

    doctor_visits: outpatient visits to a doctor in the year.
    coinsurance: the percentage of costs paid, as the source codes it: 0, 25, 50, 95 or 100.
    deductible: 1 where the source flags an individual deductible plan.
    plan: free, deductible, 25%, 50%, 95% or 100%.
    health (excellent, good, fair or poor, self-rated), chronic_diseases and physical_limitation:
    at baseline. The last two are not always whole numbers.
    log_incentive and log_spending_limit: terms of the plan, so not confounders.

    Coinsurance 0 is not free care alone: 4,175 of its 10,997 rows are on the individual deductible
    plan. All 1,074 rows at 100 are flagged as deductible too, and come from one of the six sites.
    To compare with free care, use `plan`, or keep the rows where `deductible == 0`.
    """

    name = "rand_hie"

    def load(self) -> pd.DataFrame:
        from statsmodels.datasets import randhie

        source = randhie.load_pandas().data
        coinsurance = np.expm1(source["lncoins"]).round().astype(int)
        uncharged = source["idp"].map({0: "free", 1: "deductible"})
        health = source["hlthg"] + 2 * source["hlthf"] + 3 * source["hlthp"]
        return pd.DataFrame(
            {
                "doctor_visits": source["mdvis"],
                "coinsurance": coinsurance,
                "deductible": source["idp"],
                "plan": uncharged.where(coinsurance == 0, coinsurance.astype(str) + "%"),
                "health": pd.Categorical(np.take(HEALTH, health), categories=HEALTH),
                "chronic_diseases": source["disea"],
                "physical_limitation": source["physlm"],
                "log_incentive": source["lpi"],
                "log_spending_limit": source["fmde"],
            }
        )

    def notices(self) -> tuple[Notice, ...]:
        return (
            Notice(
                "no_patient_id",
                "The rows of rand_hie are person-years, up to five a person, with no person id. "
                "They are taken as independent, so the intervals are too narrow and the p-values "
                "too small. Read them as a lower bound on the uncertainty.",
            ),
        )
