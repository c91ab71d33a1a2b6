"""Leases and the shared stop, on networks that lose, delay and reorder any message."""

import math

import numpy as np
import pytest

from dcs_ros.flight.control.protocol import Kind, Phase
from dcs_ros.safety.distances import min_separation
from dcs_ros.vehicles.simulated.lock_step import LockStep
from test.flight.network import MISSION, Network, cut, radio
from test.vehicles.flights import crossing, steer

SCENARIO = crossing(max_control=2.5)
POLICIES = steer(SCENARIO).policies


def flying(step, **keys):
    network = Network(SCENARIO, POLICIES, **keys).begin()
    network.fly_to(step)
    return network


def is_apart(network):
    return min_separation(SCENARIO, np.swapaxes(network.track, 0, 1)) > SCENARIO.separation


def test_an_ordered_stop_is_shared_and_begins_after_its_notice():
    network = flying(6)
    network.monitor.stop("enough", network.now)
    assert network.finish().reason == "enough"
    assert network.stops() == [10] * 3 and is_apart(network)


def test_the_others_stop_at_the_lease_of_a_group_that_is_cut_off():
    network = flying(-8)
    network.delay = cut(1)
    assert network.finish().reason == "the controller of a1 fell silent"
    assert len(set(network.stops())) == 1 and 0 < network.stops()[0] < 15 and is_apart(network)


def test_groups_that_lose_the_mission_node_stop_at_the_earliest_of_their_leases():
    network = flying(-8)
    network.delay = cut(1)
    lease = network.leases[-1]
    network.run(lambda: network.leases[-1] > lease)
    network.delay = cut(MISSION)
    network.finish()
    assert network.stops() == [lease] * 3 and is_apart(network)


def test_a_lease_that_covers_the_plan_is_flown_to_its_end():
    network = flying(15)
    network.delay = cut(MISSION)
    network.finish()
    assert network.stops() == [30] * 3


def test_orders_of_an_earlier_flight_move_nothing():
    network = flying(5)
    old = network.monitor.order(network.now)
    network.monitor.stop("enough", network.now)
    network.finish()
    network.begin(2).finish()
    for group in network.groups:
        assert not group.obey(old._replace(sequence=10**6), network.now) and group.phase != Phase.ACTIVE


def storm(seed):
    """A flight whose radio turns bad at some time, and which the operator may stop. Checks the leases as it goes."""
    random = np.random.default_rng(seed)
    network = Network(SCENARIO, POLICIES, seed, start_timeout=5.0).begin()
    bad = radio(seed, random.uniform(0.0, 0.95), random.choice([0.1, 0.5, 1.5, 4.0]))
    victims = {MISSION} if random.random() < 0.5 else {int(random.integers(3))}
    turn, calm, halt = random.integers(0, 70), random.integers(20, 200), random.integers(0, 250)
    for tick in range(400):
        if tick == turn:
            network.delay = lambda *ends: bad(*ends) if victims & set(ends) or MISSION in victims else 0.0
        if tick == turn + calm:
            network.delay = lambda *_: 0.0
        if tick == halt:
            network.monitor.stop("the operator called stop", network.now)
        network.tick()
        held = [group.status(network.now) for group in network.groups]
        if max(network.stops()) > 0:
            assert all(status.phase >= Phase.ACTIVE for status in held), "one left before all had taken over"
        if open_leases := [network.leases.index(s.until) for s in held if s.phase == Phase.ACTIVE and not s.final]:
            assert max(open_leases) - min(open_leases) <= 1, "leases differ by more than one renewal"
        if network.monitor.kind == Kind.END:
            break
    return network, network.finish()


@pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 600), marks=pytest.mark.long)], ids=["few", "many"]
)
def test_whatever_the_network_does_the_leases_hold_and_the_report_is_true(seeds):
    outcomes = set()
    for seed in seeds:
        network, report = storm(seed)
        stops = network.stops()
        assert max(stops) <= max(network.leases, default=0), seed
        assert max(stops) - min(stops) <= math.ceil(2 * network.rules.link_timeout / SCENARIO.dt), seed
        assert report.outcome == "stopped" or stops == [30] * 3, seed
        assert report.paths or max(stops) == 0, seed
        outcomes.add((report.outcome, bool(report.paths)))
    assert outcomes == {("completed", True), ("stopped", True), ("stopped", False)}


@pytest.mark.parametrize("seed", range(8))
def test_a_mildly_bad_radio_neither_stops_the_swarm_nor_splits_its_stop(seed):
    network = Network(SCENARIO, POLICIES, seed).begin()
    network.delay = radio(seed, 0.2, 0.1)
    network.fly_to(3 + 2 * seed)
    network.monitor.stop("enough", network.now)
    assert network.finish().reason == "enough"
    assert len(set(network.stops())) == 1 and is_apart(network)


@pytest.mark.parametrize("seed", range(4))
def test_in_lock_step_a_bad_network_changes_nothing_of_the_flight(seed):
    tracks = []
    for loss, longest in ((0.0, 0.0), (0.5, 0.4)):
        network = Network(SCENARIO, POLICIES, seed, LockStep(), link_timeout=20.0, max_clock_skew=math.inf).begin()
        network.delay = radio(seed, loss, longest)
        assert network.finish().outcome == "completed"
        tracks.append(network.track)
    assert np.array_equal(*tracks)
