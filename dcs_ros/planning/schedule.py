"""How the penalties, the price of slack and the linearisation change as a group of agents works on one guess."""

import os
from functools import cache
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import PlannerSettings
from dcs_ros.planning.condensed import Condensed

T = dict(rho=0.3, grow=1.1, grow_from=0, relax=1.5, rk=4.0, rr=2.0, price=0.3, pgrow=1.2, push=2, depth=0.6, stagger=0.003, inflate=1.1, top=100)
T.update({k: float(v) for k, v in (kv.split("=") for kv in os.environ.get("DCS_T", "").split())})


class Setting(NamedTuple):
    penalty: float
    """ρ, relative to the curvature of an agent's own cost."""
    relaxation: float
    price: float
    """Of slack, in typical detours for one agent's size."""
    depth: float
    """Points nearer than this share of the safe distance are pushed sideways before linearising."""


@cache
def setting_at(age: int) -> Setting:
    """The setting after `age` rounds."""
    penalty = T["rho"] * min(T["grow"] ** min(max(age - T["grow_from"], 0), 1000), T["top"])
    return Setting(penalty, T["relax"], min(T["price"] * T["pgrow"] ** min(age, 100), 1e4), 1e9 if age < T["push"] else T["depth"])


def penalty_scales(settings: PlannerSettings, models: Sequence[Condensed]) -> tuple[Array, Array]:
    """Two arrays [bodies, 3]: a local problem's penalties are the first times `Setting.penalty`, plus the second."""
    scaled, fixed = np.zeros((2, len(models), 3))
    for b, model in enumerate(models):
        parts = [(0, 1.0, settings.rho_v, model.effort)]
        if settings.method == "pcc":
            parts.append((1, T["rr"] * model.stiffness, settings.rho_r, 1.0))
        if settings.method == "fcc":
            parts.append((2, T["rk"], settings.rho_k, model.effort))
        for part, automatic, given, unit in parts:
            if given is None:
                scaled[b, part] = automatic
            else:
                fixed[b, part] = given / (2 * unit)
    return scaled, fixed
