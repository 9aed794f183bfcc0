"""Nodal prices on a grid, with all the hours in one PyPSA model: python grid_with_pypsa.py TABLES SERIES COST.txt"""

import logging
import sys
import warnings
from pathlib import Path

import pandas as pd
import pypsa

logging.disable(logging.WARNING)
warnings.simplefilter("ignore", FutureWarning)
tables, series, out = map(Path, sys.argv[1:])
names = dict.fromkeys(("name", "node", "from", "to"), str)
nodes, lines, plants = (
    pd.read_csv(tables / f"{table}.csv", dtype=names).set_index("name") for table in ("nodes", "lines", "plants")
)
demand, available = (pd.read_csv(series / f"{table}.csv", index_col="time") for table in ("demand", "available"))
network = pypsa.Network()
network.set_snapshots(demand.index)
network.add("Bus", nodes.index)
network.add(
    "Line", lines.index, bus0=lines["from"], bus1=lines["to"], s_nom=lines["capacity"], x=1 / lines["susceptance"]
)
network.add("Load", demand.columns, bus=demand.columns, p_set=demand)
network.add("Generator", plants.index, bus=plants["node"], p_nom=plants["capacity"], marginal_cost=plants["cost"])
network.generators_t.p_max_pu = available
network.add("Generator", demand.columns, suffix=" unserved", bus=demand.columns, p_nom=1e6, marginal_cost=3000.0)
network.optimize(solver_name="highs", io_api="direct", include_objective_constant=False, output_flag=False)
out.write_text(repr(float(network.objective)))
