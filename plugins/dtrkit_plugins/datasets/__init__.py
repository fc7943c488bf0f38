"""The built-in datasets."""

from dtrkit import Dataset
from dtrkit_plugins.datasets.three_arm import ThreeArm

DATASETS: list[type[Dataset]] = [ThreeArm]
