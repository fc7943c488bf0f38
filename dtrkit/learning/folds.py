"""Splitting rows by patient."""

import numpy as np

from dtrkit.arrays import Ints


def assign_folds(patient: Ints, arm: Ints, folds: int, seed: int) -> Ints:
    """Each row's fold. Patients are dealt out by their rarest arm, so that every fold has some."""
    _, patient = np.unique(patient, return_inverse=True)
    rarity = np.argsort(np.argsort(np.bincount(arm), kind="stable"))
    stratum = np.full(patient.max() + 1, len(rarity))
    np.minimum.at(stratum, patient, rarity[arm])
    dealt = np.lexsort((np.random.default_rng(seed).permutation(len(stratum)), stratum))
    return (np.argsort(dealt) % folds)[patient]


def splits(fold: Ints) -> list[tuple[Ints, Ints]]:
    """For each fold, the rows outside it and the rows in it."""
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]
