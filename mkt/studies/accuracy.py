"""Computed prices against real ones."""

import numpy as np
import pandas as pd


def accuracy_table(pairs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """`pairs` has `price` and `real`. The percentage error leaves out real prices of zero."""
    rows = []
    for labels, group in pairs.dropna(subset="real").groupby(keys, sort=False, observed=True):
        ours, real = group["price"].to_numpy(), group["real"].to_numpy()
        error, varies = ours - real, np.ptp(ours) > 0 and np.ptp(real) > 0
        shares = np.abs(error[real != 0] / real[real != 0])
        figures = np.corrcoef(ours, real)[0, 1] if varies else np.nan, error.mean(), np.abs(error).mean()
        rows.append((*labels, len(group), *figures, 100 * shares.mean() if len(shares) else np.nan))
    return pd.DataFrame(rows, columns=[*keys, "periods", "correlation", "mean_error", "mean_absolute_error", "mape"])
