"""CSV for spreadsheets."""

import pandas as pd

# A spreadsheet takes a cell that starts like this for a formula, unless it is a plain number.
FORMULA = r"^(?![-+]?\d+(?:\.\d+)?$)(\s*[-=+@＝＋－＠]|[\t\r])"  # noqa: RUF001


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that could be a formula gets an apostrophe in front. The byte-order mark tells Excel that this is UTF-8."""

    def harmless(texts: pd.Series | pd.Index) -> pd.Series | pd.Index:
        return texts.astype(object).str.replace(FORMULA, r"'\1", regex=True)

    texts = {name: harmless(table[name]) for name in table.select_dtypes(["str", "object"])}
    return str(table.assign(**texts).set_axis(harmless(table.columns), axis=1).to_csv(index=False)).encode("utf-8-sig")
