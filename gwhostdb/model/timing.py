"""The optional time term: how well a transient's dates fit the merger's. Times are days after the merger."""

import numpy as np

from gwhostdb.settings import Settings


def time_term(
    discovered: np.ndarray, last_nondetection: np.ndarray, is_background: np.ndarray, settings: Settings
) -> np.ndarray:
    """i_time, against a flat prior over the candidates' window. NaN where a date that it needs is missing.

    The background predates the merger and would all score 0, making every candidate significant. So each
    background source is scored against the merger moved back by whole windows, to just before its discovery.
    """
    window = settings.window_days
    moved = np.where(is_background & (discovered < 0), np.floor(discovered / window) * window, 0)
    discovered, last_nondetection = discovered - moved, last_nondetection - moved
    if settings.time_term == "window":
        gap = np.where(discovered > last_nondetection, discovered - last_nondetection, np.nan)
        return window / gap * ((last_nondetection < 0) & (discovered >= 0))
    delay = np.maximum(discovered, 1e-12)
    exponent = -0.5 * (np.log(delay / settings.time_peak_days) / settings.time_width) ** 2
    return window * np.exp(exponent) / (delay * settings.time_width * np.sqrt(2 * np.pi))
