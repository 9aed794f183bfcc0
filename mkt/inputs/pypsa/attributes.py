"""PyPSA's attributes and their defaults, as of its version 1.4, and its standard types of 110 kV and more."""

from math import inf, nan

SINGULAR = {"buses": "bus"}
RATING = {
    **dict.fromkeys(("generators", "storage_units", "links"), "p_nom"),
    "lines": "s_nom",
    "transformers": "s_nom",
    "stores": "e_nom",
}
BRANCH = {"s_nom": 0.0, "s_max_pu": 1.0, "x": 0.0, "r": 0.0, "num_parallel": 1.0}
DEFAULTS: dict[str, dict[str, float]] = {
    "buses": {"v_nom": 1.0, "x": nan, "y": nan},
    "loads": {"p_set": 0.0, "sign": -1.0},
    "generators": {"p_nom": 0.0, "p_max_pu": 1.0, "marginal_cost": 0.0, "sign": 1.0},
    "storage_units": {
        "p_nom": 0.0,
        "p_max_pu": 1.0,
        "p_min_pu": -1.0,
        "marginal_cost": 0.0,
        "max_hours": 1.0,
        "inflow": 0.0,
        "efficiency_store": 1.0,
        "efficiency_dispatch": 1.0,
        "state_of_charge_initial": 0.0,
        "sign": 1.0,
        "cyclic_state_of_charge": 0.0,
    },
    "stores": {"e_nom": 0.0, "e_min_pu": 0.0, "e_max_pu": 1.0, "e_initial": 0.0, "e_cyclic": 0.0},
    "lines": BRANCH | {"length": 0.0},
    "transformers": BRANCH | {"tap_ratio": 1.0, "tap_position": 0.0},
    "links": {"p_nom": 0.0, "p_max_pu": 1.0, "p_min_pu": 0.0, "efficiency": 1.0, "marginal_cost": 0.0},
}
DISPATCH = {"p_set": nan, "marginal_cost_quadratic": 0.0}
RUNNING = {"committable": 0.0, "maintainable": 0.0, "ramp_limit_up": nan, "ramp_limit_down": nan}
STORING = {"standing_loss": 0.0, "marginal_cost_storage": 0.0}
IGNORED: dict[str, dict[str, float]] = {  # what bears on PyPSA's dispatch, and not on ours
    "generators": DISPATCH | RUNNING | {"p_min_pu": 0.0, "e_sum_min": -inf, "e_sum_max": inf},
    "storage_units": DISPATCH
    | STORING
    | {"spill_cost": 0.0}
    | dict.fromkeys(("state_of_charge_set", "p_dispatch_set", "p_store_set"), nan),
    "stores": DISPATCH | STORING | {"marginal_cost": 0.0, "e_set": nan, "sign": 1.0},
    "lines": {"v_ang_max": inf},
    "transformers": {"v_ang_max": inf, "phase_shift": 0.0, "phase_shift_min": 0.0, "phase_shift_max": 0.0},
    "links": DISPATCH | RUNNING | {"delay": 0.0},
}
FLAGS = frozenset({"cyclic_state_of_charge", "e_cyclic", "committable", "maintainable"})
LINE_TYPES = {  # resistance and reactance, in ohm per km
    "149-AL1/24-ST1A 110.0": (0.194, 0.41),
    "184-AL1/30-ST1A 110.0": (0.1571, 0.4),
    "243-AL1/39-ST1A 110.0": (0.1188, 0.39),
    "305-AL1/39-ST1A 110.0": (0.0949, 0.38),
    "48-AL1/8-ST1A 110.0": (0.5939, 0.46),
    "70-AL1/11-ST1A 110.0": (0.4132, 0.45),
    "94-AL1/15-ST1A 110.0": (0.306, 0.44),
    "122-AL1/20-ST1A 110.0": (0.2376, 0.43),
    "490-AL1/64-ST1A 220.0": (0.059, 0.285),
    "490-AL1/64-ST1A 380.0": (0.059, 0.253),
    "490-AL1/64-ST1A 110.0": (0.059, 0.37),
    "679-AL1/86-ST1A 110.0": (0.042, 0.36),
    "679-AL1/86-ST1A 220.0": (0.042, 0.275),
    "679-AL1/86-ST1A 380.0": (0.042, 0.25),
    "N2XS(FL)2Y 1x120 RM/35 64/110 kV": (0.153, 0.166),
    "N2XS(FL)2Y 1x185 RM/35 64/110 kV": (0.099, 0.156),
    "N2XS(FL)2Y 1x240 RM/35 64/110 kV": (0.075, 0.149),
    "N2XS(FL)2Y 1x300 RM/35 64/110 kV": (0.06, 0.144),
    "Al/St 240/40 2-bundle 220.0": (0.06, 0.301),
    "Al/St 240/40 3-bundle 300.0": (0.04, 0.265),
    "Al/St 240/40 4-bundle 380.0": (0.03, 0.246),
    "Al/St 490/64 4-bundle 380.0": (0.015, 0.16),
    "HTLS 4-bundle 380.0": (0.02, 0.26),
    "Al/St 560/50 4-bundle 750.0": (0.013, 0.276),
    "HVDC XLPE 1000": (0.0022, 1e-06),
    "HVDC Oil filled 1400": (0.00264, 1e-06),
}
# MVA; the short-circuit voltage and its real part, in per cent; the phase shift; a tap's per cent.
TRANSFORMER_TYPES = {
    "100 MVA 220/110 kV": (100, 12, 0.26, 0, 1.5),
    "160 MVA 380/110 kV": (160, 12.2, 0.25, 0, 1.5),
    "25 MVA 110/10 kV": (25, 10.04, 0.276, 150, 1.5),
    "25 MVA 110/20 kV": (25, 11.2, 0.282, 150, 1.5),
    "40 MVA 110/10 kV": (40, 10.04, 0.295, 150, 1.5),
    "40 MVA 110/20 kV": (40, 11.2, 0.302, 150, 1.5),
    "63 MVA 110/10 kV": (63, 10.04, 0.31, 150, 1.5),
    "63 MVA 110/20 kV": (63, 11.2, 0.322, 150, 1.5),
}
