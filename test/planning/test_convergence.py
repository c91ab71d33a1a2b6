"""The paper's convergence claims, against the joint problem."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.stats import chi2

import dcs_ros
from dcs_ros.arrays import square_root
from dcs_ros.errors import InputError
from dcs_ros.generators.field import field
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.kernels.half_planes import LEAST_PAD
from dcs_ros.planning.local_problem.neighbourhood import OBSTACLE_PAD, Neighbourhood
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Directive
from dcs_ros.planning.runners.central import JointProblem
from dcs_ros.planning.runners.worker import Worker
from dcs_ros.planning.uncertainty import GOAL_SHARE
from test.planning.cases import build, crossing

SETTLED_AGE = 48  # slack is dear, and nothing is pushed sideways


def converge(scenario, rounds):
    """The outcomes of all agents, each a neighbour of every other, after a soft start and many more rounds."""
    everyone = range(len(scenario.agents))
    worker = Worker(scenario, [0] * len(everyone), 0, lambda leaving, coming: None)
    outcomes = worker.run(dict.fromkeys(everyone, Directive(0, 0, guess=1)), 0)
    for stage, (age, length) in enumerate([(0, SETTLED_AGE), (SETTLED_AGE, rounds)], 1):
        others = [tuple(j for j in everyone if j != i) for i in everyone]
        margins = [tuple(outcomes[j].track.margins for j in held) for held in others]
        directives = {i: Directive(stage, length, others[i], others[i], age, margins=margins[i]) for i in everyone}
        outcomes = worker.run(directives, length)
    return [outcomes[i] for i in everyone]


def steady(method, **keys):
    """Three agents under constant penalties, as the theorems assume."""
    return build(crossing(3, **keys), method, rho_v=0.2, rho_k=1.0, rho_r=100.0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [2, pytest.param(3, marks=pytest.mark.long)])
def test_admm_reaches_the_centralised_cost(count, method):
    scenario = build(crossing(count), method)
    central, distributed = dcs_ros.plan(scenario, central=True), dcs_ros.plan(scenario)
    assert dcs_ros.certify(scenario, central).certified
    assert central.certificate.cost > 1.02 * JointProblem(scenario).cost  # the constraints matter
    assert distributed.certificate.cost == pytest.approx(central.certificate.cost, rel=0.01)


def test_the_joint_problem_of_a_large_swarm_is_refused():
    with pytest.raises(InputError, match="Leave out --central"):
        dcs_ros.plan(build(field(1000), "fcc"), central=True)


@pytest.mark.parametrize("method", ["pcc", "mc"])
def test_residuals_vanish_and_the_limit_meets_the_kkt_conditions(method):
    """The conditions are those of the non-convex problem, stated here afresh and differentiated numerically."""
    scenario = steady(method, between_steps=False)
    outcomes = converge(scenario, 1500)
    assert max(max(outcome.primal[-1], outcome.dual[-1]) for outcome in outcomes) < 1e-5

    profile, disc, steps = scenario.agents[0].profile, scenario.obstacles[0], scenario.horizon
    a, b = profile.dynamics.a[0], profile.dynamics.b[0]
    roots = square_root(np.concatenate([profile.start_cov[None], profile.noise_cov]))
    noise = np.einsum("kl,kij->kilj", np.eye(steps + 1), roots).reshape(steps + 1, 4, -1)
    feedforward, gains = (np.array([getattr(o.policy, part) for o in outcomes]) for part in ("feedforward", "gains"))
    ball = np.sqrt(chi2.isf(scenario.risk / 2, 2))

    def terms(x):
        """The cost, the equalities, the inequalities (≥ 0), and the room left in the goal covariance."""
        v, k = x[: feedforward.size].reshape(feedforward.shape), gains
        if method == "pcc":
            k = x[feedforward.size :].reshape(gains.shape)
        means, spreads, cost = [np.array([agent.start for agent in scenario.agents])], [noise[[0, 0, 0]]], np.sum(v**2)
        for step in range(steps):
            response = sum(k[:, step, j] @ noise[step - j] for j in range(min(step + 1, k.shape[2])))
            means.append(means[-1] @ a.T + v[:, step] @ b.T)
            spreads.append(a @ spreads[-1] + b @ response + noise[step + 1])
            cost += np.sum(response**2)
        paths = np.array(means)[1:, :, :2]
        radii = ball * np.linalg.norm(np.array(spreads)[1:, :, :2], "fro" if method == "pcc" else 2, axis=(2, 3))
        rooms = [np.linalg.norm(paths - disc.center, axis=2) - disc.radius - scenario.clearance - radii]
        for i, j in ((0, 1), (0, 2), (1, 2)):
            rooms.append(
                np.linalg.norm(paths[:, i] - paths[:, j], axis=1) - scenario.separation - radii[:, [i, j]].sum(1)
            )
        whitened = np.linalg.inv(square_root(GOAL_SHARE * profile.goal_cov)) @ spreads[-1]
        missed = means[-1] - [agent.goal for agent in scenario.agents]
        return (
            0.01 * cost,
            missed.ravel(),
            np.concatenate(rooms, axis=None),
            np.eye(4) - whitened @ whitened.swapaxes(1, 2),
        )

    x = np.concatenate([feedforward, gains] if method == "pcc" else [feedforward], axis=None)
    _, missed, rooms, goal_room = terms(x)
    slopes = [(terms(x + step), terms(x - step)) for step in 1e-6 * np.eye(len(x))]
    cost, equalities, inequalities, goals = (np.array([(p[t] - m[t]) / 2e-6 for p, m in slopes]) for t in range(4))

    # Feasibility. A constraint binds at its pad, which is a few millimetres.
    assert np.abs(missed).max() < 1e-9 and rooms.min() > 0 and np.linalg.eigvalsh(goal_room).min() > -1e-4
    binding = rooms < 2 * (LEAST_PAD + OBSTACLE_PAD)
    assert binding.any()

    # Stationarity, with multipliers only where constraints bind: signed for half-planes, a matrix for a covariance.
    columns, blocks = [inequalities[:, binding], equalities], []
    for i, (values, vectors) in enumerate(map(np.linalg.eigh, goal_room) if method == "pcc" else ()):
        tight = vectors[:, values < 1e-3]
        columns.append((tight.T @ goals[:, i] @ tight).reshape(len(x), -1))
        blocks.append(tight.shape[1])
    matrix = np.hstack(columns)
    lower = np.where(np.arange(matrix.shape[1]) < binding.sum(), 0.0, -np.inf)
    multipliers = lsq_linear(matrix, cost, (lower, np.inf), "bvls").x
    residual = matrix @ multipliers - cost
    for part in np.split(np.arange(len(x)), [feedforward.size]):
        assert np.linalg.norm(residual[part]) <= 1e-3 * np.linalg.norm(cost[part])
    at = binding.sum() + len(missed)
    for size in blocks:
        block, at = multipliers[at : at + size**2].reshape(size, size), at + size**2
        assert (np.linalg.eigvalsh(block + block.T) > -1e-6).all()


def test_fcc_with_frozen_half_planes_reaches_the_convex_optimum(monkeypatch):
    scenario = steady("fcc")
    joint, linearise = JointProblem(scenario), Neighbourhood.linearise
    rows = dict(zip(scenario.agents, joint.values, strict=True))
    paths = dict(zip(scenario.agents, joint.paths, strict=True))
    margins = method_of(scenario).pair_share * joint.singles[0].feedback.margins

    def frozen(local, values, own_path, depth):
        agents = local.problem.agents
        local.announce(margins, [margins] * len(local.neighbours), LEAST_PAD)
        linearise(local, np.array([rows[agent] for agent in agents]), paths[agents[0]], 1e9)

    monkeypatch.setattr(Neighbourhood, "linearise", frozen)
    outcomes = converge(scenario, 600)
    joint.step(SETTLED_AGE)
    assert sum(outcome.cost for outcome in outcomes) == pytest.approx(joint.cost, rel=2e-4)
    assert np.array([outcome.track.path for outcome in outcomes]) == pytest.approx(joint.paths, abs=1e-3)
    assert max(max(outcome.primal[-1], outcome.dual[-1]) for outcome in outcomes) < 1e-4
