"""p-values against the background, and Holm's correction for having several candidates."""

import numpy as np


def p_values(scores: np.ndarray, background: np.ndarray) -> np.ndarray:
    """(k + 1) / (N + 1), where k background scores reach the candidate's."""
    at_least = len(background) - np.searchsorted(np.sort(background), scores, side="left")
    return (at_least + 1) / (len(background) + 1)


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's step-down adjusted p-values, in the order given."""
    order = np.argsort(p, kind="stable")
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(np.arange(len(p), 0, -1) * p[order]), 1)
    return adjusted
