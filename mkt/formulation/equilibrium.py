"""Perfect competition and Cournot, as the least cost of the market with some squares added."""

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from mkt.arrays import Floats, Ints
from mkt.formulation.expressions import summed


@dataclass(frozen=True)
class Squares:
    """A *seller* is a firm on one island. Unit × block gives each block's `seller` and `plant`, or −1.

    A seller expects prices to fall by its `slope` with each MW. A plant is a unit with a `quadratic_cost`. No sale
    or output exceeds `most`.
    """

    seller: Ints
    slope: Floats
    plant: Ints
    quadratic_cost: Floats
    demand_slope: Floats  # by buyer
    most: float


def add_squares(squares: Squares, model: linopy.Model, data: xr.Dataset) -> linopy.QuadraticExpression:
    """½ demand slope × bought² + ½ slope × sales² + quadratic cost × output², weighted if the data are.

    The first term makes a buyer's value a demand curve. The second makes the optimum's conditions those of Cournot.
    """
    seller, plant = (data["unit_node"].copy(data=members) for members in (squares.seller, squares.plant))
    slope = xr.DataArray(squares.slope, [pd.RangeIndex(len(squares.slope), name="seller")])
    quadratic_cost = xr.DataArray(squares.quadratic_cost, [pd.RangeIndex(len(squares.quadratic_cost), name="plant")])
    sold, up, down = (model[name] for name in ("day_ahead.sold", "intraday.up", "intraday.down"))

    sales = _add_total(model, "day_ahead.sales", summed(sold, slope.indexes["seller"], (1, seller)), squares.most)
    plants = quadratic_cost.indexes["plant"]
    produced = summed(sold, plants, (1, plant)) + summed(up, plants, (1, plant)) - summed(down, plants, (1, plant))
    output = _add_total(model, "intraday.output", produced, squares.most)

    demand_slope, weight = data["buyer_node"].copy(data=squares.demand_slope), data.get("weight", 1.0)
    terms = (demand_slope / 2, model["day_ahead.bought"]), (slope / 2, sales), (quadratic_cost, output)
    return linopy.merge(
        [(weight * factor * variable * variable).sum() for factor, variable in terms if variable.size],
        cls=linopy.QuadraticExpression,
    )


def _add_total(model: linopy.Model, name: str, total: linopy.LinearExpression, most: float) -> linopy.Variable:
    limit = xr.DataArray(np.full(total.const.shape, most), total.const.coords)
    variable = model.add_variables(-limit, limit, name=name)
    model.add_constraints(total - variable == 0, name=name)
    return variable
