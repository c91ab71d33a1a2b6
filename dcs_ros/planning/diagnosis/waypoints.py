"""Waypoints that no mean can pass, even with no margin."""

import numpy as np

from dcs_ros.geometry.boxes import meeting
from dcs_ros.model.impasse import ImpasseError
from dcs_ros.planning.diagnosis.fleet import SLACK, Fleet, place


def check_waypoints(fleet: Fleet) -> None:
    scenario = fleet.scenario
    stops = [(i, number, via) for i, agent in enumerate(scenario.agents) for number, via in enumerate(agent.via)]
    if not stops:
        return
    owners = np.array([i for i, _, _ in stops])
    points = np.array([via.position for _, _, via in stops])

    def refusal(stop: int, cause: str, *others: int) -> ImpasseError:
        index, number, _ = stops[stop]
        return fleet.refusal(index, f"its via[{number}] {place(points[stop])} {cause}", at=points[stop], rivals=others)

    if (box := scenario.workspace) and (outside := (points != points.clip(box.low, box.high)).any(axis=1)).any():
        raise refusal(int(outside.argmax()), "is outside the workspace. Move it, or widen the workspace")
    needs = scenario.spacing.from_obstacles(owners)
    distances, shapes = scenario.site.exact.nearest(points, needs.max() + SLACK)
    if (close := (shapes >= 0) & ((distances < needs - SLACK) | (distances <= 0.0))).any():
        k = int(close.argmax())
        where = "inside" if distances[k] <= 0 else f"{distances[k]:.4g} m from"
        raise refusal(k, f"is {where} {scenario.site.name(shapes[k])}, and must keep over {needs[k]:.4g} m. Move it")
    steps = np.array([-1 if via.time is None else via.step(scenario.dt) for _, _, via in stops])
    reach = scenario.spacing.share(owners)[:, None]
    i, j = meeting(*2 * (points - reach, points + reach))
    together = (owners[i] < owners[j]) & (steps[i] == steps[j]) & (steps[i] >= 0)
    i, j = i[together], j[together]
    if (clash := scenario.spacing.keep_out(owners[i], owners[j]).distance(points[i] - points[j]) < -SLACK).any():
        one, other = int(i[clash][0]), int(j[clash][0])
        rival = f"via[{stops[other][1]}] of agent {scenario.agents[owners[other]].name}"
        cause = f"is within the separation of {rival}, and at the same time. Move one, or change its time"
        raise refusal(one, cause, int(owners[other]))
