"""A planning task, with every default filled in and every matrix given for each step."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dcs_ros.arrays import Array, digest
from dcs_ros.geometry.obstacles import Obstacle, Workspace
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.geometry.site import Clutter, Site, site_of
from dcs_ros.geometry.spacing import Spacing
from dcs_ros.model.autopilot import Autopilot
from dcs_ros.model.dynamics import Dynamics
from dcs_ros.model.sensors import KalmanFilter, Sensor
from dcs_ros.model.traffic import Bystander, Traffic

METHODS = ("fcc", "pcc", "mc")
SOLVERS = ("fast", "reference")
BALLS = ("frobenius", "spectral")
_ROOMY = 5.0  # standard deviations: more than a usual margin


@dataclass(frozen=True, eq=False)
class Profile:
    """All of an agent but its name, start and goal. Identical agents share one, and the work done on it."""

    dynamics: Dynamics
    start_cov: Array
    """[n, n], positive semidefinite"""
    goal_cov: Array
    """[n, n], positive definite"""
    noise_cov: Array
    """[T, n, n], positive semidefinite"""
    control_cost: Array
    """[T, m, m], positive definite"""
    state_cost: Array
    """[T+1, n, n], positive semidefinite"""
    deviation_cost: Array
    """[T+1, n, n], positive semidefinite"""
    max_control: Array | None = None
    """[m]"""
    max_speed: Array | None = None
    """[q], m/s"""
    radius: float = 0.0
    """m"""
    sensor: Sensor | None = None
    """None if it measures its whole state exactly."""
    autopilot: Autopilot | None = None
    """The loop that flies in place of a policy's gains, if any."""
    look_ahead: float = 0.0
    """m; how far a differential drive's position is before its axle"""
    max_turn_rate: float | None = None
    """rad/s, of a differential drive. `max_control` keeps it."""

    @cached_property
    def filter(self) -> KalmanFilter:
        return KalmanFilter.of(self.dynamics, self.sensor, self.start_cov, self.noise_cov)

    @cached_property
    def loop(self) -> tuple[object, ...]:
        """The values that describe its sensor and its autopilot; none if it has neither."""
        return tuple(value for part in (self.sensor, self.autopilot) if part for value in vars(part).values())

    @property
    def end_spread(self) -> float:
        """The largest standard deviation of the position along an axis, at the start or at the goal, m."""
        axes = list(self.dynamics.position)
        return float(np.sqrt(max(self.start_cov[axes, axes].max(), self.goal_cov[axes, axes].max())))

    @cached_property
    def key(self) -> str:
        """Equal for profiles of equal content."""
        model = self.dynamics
        return digest(
            *(model.a, model.b, model.position, model.velocity),
            *(self.start_cov, self.goal_cov, self.noise_cov),
            *(self.control_cost, self.state_cost, self.deviation_cost),
            *(self.max_control, self.max_speed, self.radius),
            *(model.rates, self.look_ahead, self.max_turn_rate, *self.loop),
        )


@dataclass(frozen=True, eq=False)
class Via:
    """A waypoint that an agent's mean passes at some step."""

    position: Array
    """[q], m"""
    time: float | None = None
    """s after step 0; None if any time will do"""

    def step(self, dt: float) -> int | None:
        """The step nearest to its time, at which it must be passed."""
        return None if self.time is None else round(self.time / dt)


@dataclass(frozen=True, eq=False)
class Agent:
    """One robot and its task."""

    name: str
    start: Array
    """[n], the mean of the first state"""
    goal: Array
    """[n], the mean of the last state"""
    profile: Profile
    via: tuple[Via, ...] = ()
    """In the order in which they are passed."""

    @property
    def start_position(self) -> Array:
        return self.start[list(self.profile.dynamics.position)]

    @property
    def goal_position(self) -> Array:
        return self.goal[list(self.profile.dynamics.position)]


@dataclass(frozen=True)
class PlannerSettings:
    """How to plan. None leaves the choice to the planner."""

    method: str = "fcc"
    history: int = 3
    """Disturbances fed back at each step, from 1 to T."""
    solver: str = "fast"
    max_rounds: int | None = None
    rho_v: float | None = None
    rho_k: float | None = None
    rho_r: float | None = None
    ball: str = "frobenius"
    fixed_radius: float | None = None
    neighbors: tuple[tuple[int, ...], ...] | None = None
    """For each agent, the indices of the agents that it keeps clear of."""
    quantile: float = 0.0
    """The least margin of any distance, in standard deviations. The planner sets it, to keep `flight_risk`."""
    trial: bool = False
    """Whether this is one of several horizons being tried, so that a failure needs no advice."""
    search_effort: float = 1.0
    """The share of the usual patience that a search in space and time may have. Below 1, fewer may be in vain."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """Agents, their surroundings and the risk that they may take. SI units."""

    dt: float
    horizon: int
    risk: float
    separation: float
    agents: tuple[Agent, ...]
    clearance: float = 0.0
    between_steps: bool = True
    obstacles: tuple[Obstacle, ...] = ()
    workspace: Workspace | None = None
    planner: PlannerSettings = field(default_factory=PlannerSettings)
    flight_risk: float | None = None
    """The allowed probability that any distance is broken at any time, on the true curve."""
    vertical_separation: float | None = None
    """What takes the place of `separation` up and down, in 3D."""
    map: OccupancyMap | None = None
    bystanders: tuple[Bystander, ...] = ()
    auto_horizon: bool = False
    """Whether the planner picks the number of steps. Until it has, `horizon` is only a stand-in."""
    assign_goals: bool = False
    """Whether any agent may take any of the agents' goals."""

    @property
    def dimension(self) -> int:
        """2 or 3: the number of position axes, which all agents share."""
        return len(self.agents[0].profile.dynamics.position)

    @cached_property
    def site(self) -> Site:
        still = tuple((index, obstacle) for index, obstacle in enumerate(self.obstacles) if not obstacle.motion)
        return site_of(still, self.map, self.dimension)

    @property
    def shapes(self) -> Shapes:
        """All that stands still, as the convex pieces that a planner keeps clear of."""
        return self._clutter.shapes if self.map else self.site.exact

    def shape_name(self, index: int) -> str:
        """What messages call one of `shapes`."""
        return "the map's edge" if self.map and index >= self._clutter.rim else self.site.name(index)

    @cached_property
    def _clutter(self) -> Clutter:
        spreads = {profile: profile.end_spread for profile in {agent.profile for agent in self.agents}}
        places, room = [], []
        for agent, body in zip(self.agents, self.spacing.from_obstacles(), strict=True):
            places += [agent.start_position, agent.goal_position, *(via.position for via in agent.via)]
            room += [body + _ROOMY * spreads[agent.profile]] * (2 + len(agent.via))
        return self.site.clutter(np.array(places), np.array(room))

    @cached_property
    def traffic(self) -> Traffic:
        return Traffic(self.obstacles, self.bystanders, self.spacing, self.dt, self.horizon)

    def later(self, steps: int) -> "Scenario":
        """With the traffic as it is so many steps on. The agents stay as they are."""
        obstacles = tuple(
            replace(one, motion=one.motion.later(steps * self.dt)) if one.motion else one for one in self.obstacles
        )
        bystanders = tuple(one.during(steps, max(len(one.slack) - steps, 1)) for one in self.bystanders)
        return replace(self, obstacles=obstacles, bystanders=bystanders)

    def fenced(self, setback: float) -> Shapes:
        """The obstacles, then a half-space `setback` (m) outside each face of the workspace."""
        return self.shapes.joined(self.workspace.fence(setback)) if self.workspace else self.shapes

    @cached_property
    def spacing(self) -> Spacing:
        radii = np.array([agent.profile.radius for agent in self.agents])
        vertical = self.vertical_separation if self.dimension == 3 else None
        return Spacing(self.separation, self.clearance, radii, self.dimension, vertical or self.separation)
