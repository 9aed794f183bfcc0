"""Random tables in random dialects, whole and damaged."""

import csv
import io
import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from support.tables import FORMS

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.reader import read_table

TIME_FORMATS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d.%m.%Y %H:%M",
    "%d/%m/%y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
]


def random_table(draw):
    """The bytes of a table in a random dialect, and its times, names and values. One row proves the dialect."""
    times = [datetime(2024, 1, 1) + timedelta(hours=draw.randrange(8784)) for _ in range(draw.randint(0, 8))]
    times.append(datetime(2024, 5, 13))
    names = draw.choices(["NO", "Malmö", "Århus; øst", 'the "north", 2', "1", "NA", "[x]", "#3"], k=len(times))
    values = [round(draw.uniform(-1, 1) * 10 ** draw.randint(0, 7), draw.randint(0, 3)) for _ in times[1:]] + [0.25]
    mark, thousands = draw.choice(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u00a0")]
    )
    time_format, order = draw.choice(TIME_FORMATS), draw.sample(range(3), 3)
    header = [draw.choice([str.upper, str.title, " {} ".format])(name) for name in ("time", "node", "net export")]
    cells = [
        [time.strftime(time_format), name, f"{value:,}".translate({ord("."): mark, ord(","): thousands})]
        for time, name, value in zip(times, names, values, strict=True)
    ]
    writer = csv.writer(
        text := io.StringIO(),
        delimiter=draw.choice(",;\t"),
        lineterminator=draw.choice(["\n", "\r\n", "\r"]),
        quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    writer.writerows([["Exported, with care; 2024"]] * draw.randint(0, 2))
    padding = [""] * draw.randint(0, 2)
    for row in [header, *cells]:
        writer.writerow([row[place] for place in order] + padding)
        writer.writerows([padding] * (draw.random() < 0.2))
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1", "cp1252"])
    return text.getvalue().encode(encoding), (times, names, values)


def read_back(path):
    found = read_table(path, ["time", "node", "net_export"], [], Dialect())
    times = found.times("time").dt.tz_convert(None)
    return times.tolist(), found.text("node").tolist(), found.numbers(["net_export"])["net_export"].tolist()


def test_random_tables_in_random_dialects_read_back(saved):
    for seed in range(300):
        content, expected = random_table(random.Random(seed))
        assert read_back(saved(content)) == expected, f"seed {seed}"


@pytest.mark.parametrize("form", ["clean", "decimal commas", "utf-16", "parquet", "workbook"])
def test_a_damaged_table_either_reads_or_is_refused_by_name(read, form):
    draw, refusals = random.Random(form), 0
    for _ in range(60):
        content = bytearray(FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form])
        for _ in range(draw.randint(1, 4)):
            place = draw.randrange(len(content))
            content[place : place + 1] = draw.choice(
                [bytes([draw.randrange(256)]), bytes([draw.choice(b'",;.\n-09 ')]), b""]
            )
        try:
            assert np.isfinite(read(bytes(content))["demand"]).all()
        except InputError as error:
            assert "table.csv" in str(error)
            refusals += 1
    assert refusals > 10
