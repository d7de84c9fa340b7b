"""Small pandapower nets, some of them seeded and random."""

import numpy as np
import pandapower as pp

REACTIVE = {"min_q_mvar": -50, "max_q_mvar": 50}


def two_buses(load_mw=100):
    """A grid at 50 per MWh, and a load that no line reaches yet."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=500, **REACTIVE)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_load(net, 1, load_mw)
    return net


def add_line(net, start, end, mva, **more):
    ka = mva / 110 / 3**0.5
    return pp.create_line_from_parameters(net, start, end, 1, 0.01, 0.3, 0, ka, **more)


def random_grid(random, buses=6):
    """A ring at 110 kV, whose buses and lines are numbered out of order."""
    net = pp.create_empty_network(sn_mva=random.choice([1, 100]), f_hz=random.choice([50, 60]))
    ring = [int(bus) for bus in random.permutation(30)[:buses]]
    for bus in ring:
        pp.create_bus(net, 110, index=bus, min_vm_pu=0.93, max_vm_pu=1.06)
    for at, index in enumerate(random.permutation(20)[:buses]):
        pp.create_line_from_parameters(
            net, ring[at - 1], ring[at], random.uniform(5, 30), 0.1, 0.4, 10,
            random.uniform(0.2, 0.4), g_us_per_km=random.uniform(0, 1), df=random.uniform(0.8, 1),
            parallel=random.integers(1, 3), max_loading_percent=90, index=int(index),
        )  # fmt: skip
    pp.create_ext_grid(net, ring[0], 1.02, min_p_mw=-100, max_p_mw=300, **REACTIVE)
    for bus in ring[1:]:
        pp.create_load(net, bus, *random.uniform([8, 0], [20, 4]), scaling=random.uniform(0.8, 1.2))
    return net, ring


def net_of_every_element(seed):
    random = np.random.default_rng(seed)
    net, ring = random_grid(random)

    def anywhere():
        return int(random.choice(ring[1:]))

    def sometimes():
        return {"in_service": bool(random.random() < 0.8)}

    low, middle, lowest, twin, beyond, dead = (
        pp.create_bus(net, kv) for kv in (20, 20, 10, 110, 110, 110)
    )
    pp.create_transformer_from_parameters(
        net, anywhere(), low, 40, 112, 20.5, 0.3, 12, 30, 0.2, shift_degree=150, tap_neutral=0,
        tap_side=random.choice(["hv", "lv"]), tap_step_percent=1.5, tap_pos=random.integers(-3, 4),
        tap_changer_type="Ratio", parallel=random.integers(1, 3),
        leakage_reactance_ratio_hv=random.uniform(0.2, 0.8), leakage_resistance_ratio_hv=0.5,
    )  # fmt: skip
    pp.create_transformer3w(
        net, anywhere(), middle, lowest, "63/25/38 MVA 110/20/10 kV", tap_pos=random.integers(-3, 4)
    )
    pp.create_switch(net, ring[2], twin, "b")
    pp.create_line_from_parameters(net, ring[2], twin, 2, 0.1, 0.4, 200, 0.3)
    pp.create_switch(net, ring[3], beyond, "b", z_ohm=0.5)
    pp.create_switch(net, ring[1], net.line.index[2], "l", closed=bool(random.random() < 0.5))
    for bus in (low, middle, lowest, twin, beyond, dead):
        pp.create_load(net, bus, *random.uniform([1, 0], [5, 1]))
    shunts = {"gf_pu": 0.001, "bf_pu": 0.02, "gt_pu": 0.002, "bt_pu": 0.01}
    pp.create_impedance(net, ring[1], ring[4], 0.01, 0.1, 50, **shunts, **sometimes())
    pp.create_gen(net, ring[3], 20, 1.01, scaling=0.9, **sometimes())
    pp.create_sgen(net, anywhere(), 8, 1, scaling=0.5, **sometimes())
    pp.create_storage(net, anywhere(), random.uniform(-5, 5), 10, 0.5, **sometimes())
    pp.create_motor(net, low, 1, 0.85, efficiency_percent=92, loading_percent=80, **sometimes())
    pp.create_asymmetric_load(net, low, 0.1, 0.2, 0.4, 0.05, scaling=2, **sometimes())
    pp.create_asymmetric_sgen(net, middle, 0.3, 0.1, 0, 0, 0.1, **sometimes())
    pp.create_shunt(net, anywhere(), -2, 0.01, vn_kv=115, step=2, max_step=3, **sometimes())
    pp.create_ward(net, anywhere(), 2, 1, 0.5, -1, **sometimes())
    pp.create_xward(net, anywhere(), 1, 0.5, 0.2, 0.3, 2, 40, 1.015, **sometimes())
    return net


def priced_net(seed):
    """Costs are of the kinds that `runopp` reads rightly, and the cheapest unit fills a line."""
    random = np.random.default_rng(seed)
    net, ring = random_grid(random)
    net.line["g_us_per_km"] = 0.0
    net.ext_grid["controllable"] = bool(seed % 2)
    limits = {"min_p_mw": 0, "controllable": True, **REACTIVE}
    units = [
        ("ext_grid", 0, 60),
        ("gen", pp.create_gen(net, ring[3], 10, max_p_mw=250, index=7, **limits), 15),
        ("sgen", pp.create_sgen(net, ring[4], 5, max_p_mw=30, index=3, **limits), 55),
    ]
    pp.create_sgen(net, ring[2], 6, controllable=False, index=0)
    for kind, index, price in units:
        price *= random.uniform(0.8, 1.2)
        if seed % 3:
            curve = {
                "cp0_eur": 40,
                "cp2_eur_per_mw2": 0.02,
                "cq2_eur_per_mvar2": 0.01 * (seed % 3 - 1),
            }
            pp.create_poly_cost(net, index, kind, price, **curve)
        else:
            pp.create_pwl_cost(net, index, kind, [[0, 20, price], [20, 300, price + 5]])
    if seed % 3:
        flexible = pp.create_load(net, ring[5], 5, max_p_mw=15, **limits | {"min_q_mvar": 0})
        pp.create_poly_cost(net, flexible, "load", -random.uniform(30, 90))
        store = pp.create_storage(net, ring[1], 0, 10, max_p_mw=4, **limits | {"min_p_mw": -4})
        pp.create_poly_cost(net, store, "storage", -random.uniform(30, 90))
    return net
