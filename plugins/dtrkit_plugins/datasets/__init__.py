"""The built-in datasets."""

from dtrkit import Dataset
from dtrkit_plugins.datasets.dose_response import DoseResponse
from dtrkit_plugins.datasets.event_times import EventTimes
from dtrkit_plugins.datasets.il7_trial import Il7Trial
from dtrkit_plugins.datasets.rand_hie import RandHie
from dtrkit_plugins.datasets.relapses import Relapses
from dtrkit_plugins.datasets.smart import Smart
from dtrkit_plugins.datasets.sparse_arms import SparseArms
from dtrkit_plugins.datasets.survival_trial import SurvivalTrial
from dtrkit_plugins.datasets.three_arm import ThreeArm

DATASETS: list[type[Dataset]] = [
    ThreeArm,
    RandHie,
    Il7Trial,
    SparseArms,
    Smart,
    DoseResponse,
    SurvivalTrial,
    EventTimes,
    Relapses,
]
