"""A case with its tables in a folder."""

import io

import numpy as np
import openpyxl
import yaml

from mkt.case.load import load_case
from mkt.case.units import merged_units
from mkt.inputs.cells import Dialect
from mkt.inputs.span import Span
from mkt.studies.horizon import horizon_of


def workbook(sheets, hidden=(), merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(content := io.BytesIO())
    return content.getvalue()


def written(folder, files, **keys):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "case.yaml").write_text(yaml.safe_dump({"nodes": ["A"]} | keys, sort_keys=False), encoding="utf-8")
    return folder / "case.yaml"


def units_of(path, *keys):
    found = merged_units(load_case(path).case)
    return {unit.name: [unit.firm if key == "firm" else unit.values.get(key) for key in keys] for unit in found}


def through_time(path, settings=()):
    """The system and the demand in all the case's periods, their starts, and the notes."""
    file = load_case(path, settings)
    found = horizon_of(file, None, Dialect(), Span())
    system, real = found.needs.during(found.positions)
    times = None if found.times is None else np.datetime_as_string(found.times, "m").tolist()
    return system, real.demand, times, " ".join([*file.notes, *found.notes])
