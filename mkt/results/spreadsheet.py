"""CSV for spreadsheets."""

from pathlib import Path

import pandas as pd

# A spreadsheet takes a cell that starts like this for a formula, unless it is a plain number.
FORMULA = r"^(?![-+]?\d+(?:\.\d+)?$)(\s*[-=+@＝＋－＠]|[\t\r])"  # noqa: RUF001


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that could be a formula gets an apostrophe in front. The byte-order mark tells Excel that this is UTF-8."""

    def harmless(texts: pd.Series | pd.Index) -> pd.Series | pd.Index:
        return texts.astype(object).str.replace(FORMULA, r"'\1", regex=True)

    texts = {name: harmless(table[name]) for name in table.select_dtypes(["str", "object"])}
    table.assign(**texts).set_axis(harmless(table.columns), axis=1).to_csv(path, index=False, encoding="utf-8-sig")
