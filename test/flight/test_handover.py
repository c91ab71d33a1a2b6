"""All or none: handovers on networks that lose, delay and reorder any of their messages."""

from collections import defaultdict
from itertools import permutations, product

import numpy as np
import pytest

from dcs_ros.flight.control.protocol import Kind
from dcs_ros.flight.supervision.handover import Standing
from test.flight.network import MISSION, radio
from test.flight.replanning import ReplanningNetwork
from test.flight.test_replanning import lanes
from test.vehicles.flights import steer

SCENARIO = lanes(70, length=2.0)
POLICIES = steer(SCENARIO).policies
SWAP = {0: [2.0, 1.5], 1: [2.0, 0.0]}
"""Each takes the other's goal, so one's new plan and the other's old one collide."""
TEAMS = {"apart": [[0], [1], [2]], "together": [[0, 1], [2]]}


def swapping(teams, seed=0, **rules):
    network = ReplanningNetwork(SCENARIO, POLICIES, seed, teams=TEAMS[teams], **rules)
    network.launch()
    network.fly_to(2)
    network.send(SWAP)
    return network


def until_offered(network):
    network.run(lambda: network.monitor.offer)
    return network.monitor.offer


def check(network):
    """Flies on to the end. Wherever along the plan two agents have both been, they were on the same handover."""
    network.delay, network.parcel_delay = lambda *_: 0.0, None
    network.finish()
    numbers = defaultdict(set)
    for agent in SWAP:
        for along, number in network.flown[agent].values():
            numbers[int(np.ceil(along))].add(number)
    assert all(len(found) == 1 for found in numbers.values())
    assert network.least_separation() > SCENARIO.separation
    return any(number for found in numbers.values() for number in found)


def test_the_two_plans_would_collide_if_only_one_agent_changed():
    network = swapping("apart")
    offer = until_offered(network)
    alone = network.monitor.plan.handed_over({0: offer.segments[0]}, 0)
    assert alone.stretch(SCENARIO, [0, 1], offer.step, 70).risk().probability == 1.0
    assert check(network) and not network.monitor.reason


def test_one_process_changes_at_once_and_several_only_beyond_their_lease():
    steps = {}
    for teams in TEAMS:
        network = swapping(teams)
        steps[teams] = until_offered(network).step - network.monitor.step
    assert steps["together"] <= 7 and 20 < steps["apart"] < 32


LINKS = ("policies", "orders", "answers")


def hinder(network, fates):
    """From now on, each group's links of each kind lose all (None) or take so many seconds."""
    network.parcel_delay = lambda group: fates.get((group, "policies"), 0.0)
    network.delay = lambda sender, receiver: (
        fates.get((receiver, "orders"), 0.0) if sender == MISSION else fates.get((sender, "answers"), 0.0)
    )


def hindered(teams, fates, seconds, **rules):
    """The links turn bad as the offer is made, and recover after so long."""
    network = swapping(teams, **rules)
    hand_over = network.monitor.hand_over
    network.monitor.hand_over = lambda *offer: (hand_over(*offer), hinder(network, fates))
    until_offered(network)
    network.monitor.hand_over = hand_over
    for _ in range(round(20 * seconds)):
        network.tick()
    return network


def some(cases, every):
    """A few of the cases always, and all of them in long tests."""
    parts = [
        pytest.param(cases[at : at + 120], marks=pytest.mark.long, id=f"from {at}") for at in range(0, len(cases), 120)
    ]
    return pytest.mark.parametrize("cases", [pytest.param(cases[::every], id="few"), *parts])


@some(list(product(product([0.0, None], repeat=6), [0.6, 5.0])), 9)
def test_whichever_of_its_messages_are_lost_all_change_or_none(cases):
    for losses, seconds in cases:
        network = hindered("apart", dict(zip(product(SWAP, LINKS), losses, strict=True)), seconds)
        has_changed = check(network)
        assert has_changed or None in losses


@some(list(permutations([0.0, 0.15, 0.3, 0.6, 1.2, 2.4])), 103)
def test_in_whatever_order_its_messages_come_all_change_or_none(cases):
    for delays in cases:
        check(hindered("apart", dict(zip(product(SWAP, LINKS), delays, strict=True)), 3.0))


@pytest.mark.parametrize("fates", list(product([0.0, 0.7, None], repeat=3))[::2])
def test_one_process_takes_all_of_its_policies_or_none(fates):
    check(hindered("together", dict(zip(product([0], LINKS), fates, strict=True)), 1.5))


def test_policies_that_come_in_part_or_too_late_change_nothing():
    network = swapping("together")
    delays = iter([0.0, None, 0.0, 1.0])
    network.parcel_delay = lambda _: next(delays, 0.0)
    for _ in range(2):
        network.run(lambda last=network.monitor.offer: network.monitor.offer is not last)
        network.run(lambda offer=network.monitor.offer: offer.standing == Standing.MISSED)
        assert not network.groups[0].handover
    assert check(network) and network.handovers[0].agents == ("a0", "a1") and not network.monitor.reason


def test_a_handover_that_one_process_never_gets_is_withdrawn_and_the_old_plan_goes_on():
    network = swapping("apart")
    network.parcel_delay = lambda group: None if group == 1 else 0.0
    offer = until_offered(network)
    network.run(lambda: offer.standing == Standing.MISSED)
    assert network.groups[0].pilots[0].itinerary.last.handover == 0
    network.fly_to(offer.step + 5)
    assert network.monitor.kind == Kind.FLY and not network.handovers


@pytest.mark.parametrize("ticks", range(0, 70, 7))
def test_the_operators_stop_at_any_time_of_a_handover_is_shared(ticks):
    network = hindered("apart", {(1, "policies"): 0.8}, ticks / 20)
    network.monitor.stop("enough", network.now)
    check(network)
    assert network.monitor.reason == "enough" and len(set(network.stops())) == 1


@some(list(range(120)), 24)
def test_a_storm_of_losses_among_many_handovers_never_mixes_two_plans(cases):
    for seed in cases:
        random = np.random.default_rng(seed)
        network = swapping(random.choice(list(TEAMS)), seed)
        network.delay = radio(seed, random.choice([0.2, 0.2, 0.5, 0.7]), random.choice([0.05, 0.2, 0.6]))
        for turn in range(4):
            for _ in range(random.integers(10, 60)):
                network.tick()
            if network.monitor.kind == Kind.FLY:
                network.send({agent: SWAP[(agent + turn + 1) % 2] for agent in SWAP})
        check(network)


@pytest.mark.parametrize("seed", range(3))
def test_a_fifth_of_all_messages_lost_stops_nothing(seed):
    network = swapping("apart", seed)
    network.delay = radio(seed, 0.2, 0.05)
    network.finish()
    assert check(network) and not network.monitor.reason


@pytest.mark.parametrize("link", LINKS)
def test_with_on_fault_continue_the_one_that_is_left_keeps_clear_of_both_plans_of_the_other(link):
    network = hindered("apart", {(1, "answers"): None, (1, link): None}, 12.0, goes_on=True)
    assert 1 in network.monitor.plan.lost and network.least_separation() > SCENARIO.separation
