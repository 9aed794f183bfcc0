"""Files that hold typed columns, not rows of cells: Parquet, and the tables of a network in netCDF."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mkt.errors import InputError
from mkt.inputs.grid import check_size

PARQUET_MARK, NETCDF_MARKS = b"PAR1", (b"\x89HDF", b"CDF\x01", b"CDF\x02")


def parquet_frame(content: bytes, path: Path, *, time_index: bool = False) -> pd.DataFrame:
    """With `time_index`, an index of times becomes the column `time`, whatever its name."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns, path)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, ValueError, OSError, TypeError, LookupError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({error}). Write it again.") from None
    if time_index and isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis("time")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    for column in file.schema_arrow:
        if pa.types.is_nested(column.type) and column.name in frame:  # as text, it is refused like any other bad cell
            frame[column.name] = frame[column.name].map(str)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def netcdf_frames(content: bytes, path: Path) -> dict[str, pd.DataFrame]:
    """PyPSA's tables, under the names that its folder of CSV files gives them."""
    import netCDF4
    import xarray as xr

    try:
        with netCDF4.Dataset(path.name, memory=content) as file:
            check_size(1, sum(variable.size for variable in file.variables.values()), path)
            data = xr.open_dataset(xr.backends.NetCDF4DataStore(file)).load()  # type: ignore[no-untyped-call]
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: not a readable netCDF file ({error}). Export the network again.") from None
    columns: dict[str, dict[str, pd.Series]] = {}
    frames = {}
    for key, variable in data.variables.items():
        name, (rows, *others) = str(key), map(str, variable.dims or ("",))
        table = rows.removesuffix("_i")
        if len(others) == 1 and rows == "snapshots":
            frames[name.replace("_t_", "-", 1)] = pd.DataFrame(variable.values, columns=data[others[0]].values)
        elif others:
            frames[name] = pd.DataFrame()
        elif "_t_" not in table:
            column = "name" if name == rows else name.removeprefix(f"{table}_")
            columns.setdefault(table, {})[column] = pd.Series(variable.values)
    frames |= {table: pd.DataFrame(values) for table, values in columns.items()}
    return {name: frame.set_axis(pd.RangeIndex(1, len(frame) + 1)) for name, frame in frames.items()}
