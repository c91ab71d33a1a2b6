"""The way of a whole fleet from the ground to its starts, through its flights, and back down.

Robots that do not take off go the same way, without the climb and the descent.
"""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import SwarmError
from dcs_ros.model.scenario import Scenario
from dcs_ros.vehicles.checks import (
    LEAST_CLIMB,
    descent_hazard,
    placement_objections,
    standing_objections,
    vehicle_objection,
)
from dcs_ros.vehicles.config import Settings
from dcs_ros.vehicles.guide import Guide, TrackingCommand
from dcs_ros.vehicles.vehicle import Stage, Vehicle

_ARMING_TIME = 8.0  # s; both autopilots disarm again after 10 s on the ground
_SETTLING_TIME = 30.0  # s beyond the climb itself
_STILL_TIME = 1.0  # s that all must stay settled
_STOPPING_TIME = 10.0  # s beyond the time that braking takes, for the controllers to end their stop
_LOOK_PERIOD = 0.2  # s between two looks below a vehicle that may not land
_DOWN = (Stage.GROUNDED, Stage.TAKEN)


class FleetPhase(Enum):
    GROUNDED = "grounded"
    ARMING = "arming"
    CLIMBING = "climbing"
    READY = "ready"
    """The vehicles hold until their controllers fly them, any number of times."""
    STOPPING = "stopping"
    HOLDING = "holding"
    """After a stop. Only a landing follows."""
    LANDING = "landing"


class TakeoffLanding:
    """The vehicles of a scenario that is fit for flight, in its order. Call `tick` at the settings' rate.

    If the swarm `goes_on` after a fault, a vehicle that is lost brakes and holds alone, and one that is lost before
    arming is left as it is. Neither takes part until it is sound again and at rest.
    """

    def __init__(
        self, scenario: Scenario, vehicles: Sequence[Vehicle], settings: Settings, goes_on: bool = False
    ) -> None:
        self.phase = FleetPhase.GROUNDED
        self.cause = ""
        """Why this flight is being ended, or the last one was."""
        self._scenario = scenario
        self._settings = settings
        self._goes_on = goes_on
        self._all = [Guide(*pair, scenario.workspace) for pair in zip(vehicles, scenario.agents, strict=True)]
        self._guides = self._all  # those that were armed, or are to be
        self._aside: dict[Guide, tuple[float, str]] = {}  # since when each holds alone, and why
        for guide in self._guides:
            guide.vehicle.assign(guide.agent, scenario.dt)
        self.takes_off = all(vehicle.takes_off for vehicle in vehicles)
        self._has_left = False  # whether the vehicles have ever been free to leave their starts
        self._deadline = np.inf  # of the present phase
        self._unsettled = 0.0  # when some vehicle last was
        self._patience = np.inf  # s to hold once stopped
        self._blocked: dict[Guide, str] = {}  # the vehicles that hold while the others land, and why
        self._looked = -np.inf  # when their ways down were last checked

    def objections(self, now: float) -> list[str]:
        """Every reason not to arm now."""
        if self.phase is not FleetPhase.GROUNDED:
            return [f"the vehicles are not {'on the ground' if self.takes_off else 'disarmed'}, but {self.phase.value}"]
        guides = self._guides
        found = [f"{g.vehicle.name}: {why}" for g in guides if (why := vehicle_objection(g.vehicle, now))]
        found = found or self._misplaced(guides, self._has_left)
        return found or [f"{g.vehicle.name}: its controller is silent" for g in guides if g.controller_lost(now)]

    def warnings(self) -> list[str]:
        absent = [
            f"{guide.vehicle.name}: it is absent, and is not armed" for guide in self._all if guide not in self._guides
        ]
        return absent + [f"{guide.vehicle.name}: {text}" for guide in self._guides if (text := guide.vehicle.warning())]

    def shares_state(self, index: int, now: float) -> bool:
        """Without its state the swarm counts a vehicle as lost. A controller that is silent needs one to begin."""
        guide = self._all[index]
        takes_part = guide in self._guides and guide not in self._aside
        return takes_part or self.phase is FleetPhase.GROUNDED or guide.controller_lost(now)

    def waiting_for(self) -> str:
        """What keeps a landing from its end, or a vehicle from taking part."""
        if self.phase is FleetPhase.READY:
            return "; ".join(f"{guide.vehicle.name} holds alone: {why}" for guide, (_, why) in self._aside.items())
        if self.phase is not FleetPhase.LANDING:
            return ""
        notes = [f"{guide.vehicle.name} holds, because {hazard}" for guide, hazard in self._blocked.items()]
        if notes:
            notes.append("land_now comes down regardless")
        landing = [guide.vehicle.name for guide in self._guides if guide.vehicle.stage is Stage.LANDING]
        end = "touch down and disarm" if self.takes_off else "come to rest"
        return "; ".join([f"waiting for {', '.join(landing)} to {end}", *notes] if landing else notes)

    def arm(self, now: float) -> None:
        """The operator's call to arm and take off. Raises SwarmError with the objections."""
        if objections := self.objections(now):
            raise SwarmError("; ".join(objections))
        self.cause = ""
        self._patience = np.inf
        self._aside = {}
        self._enter(FleetPhase.ARMING, now + _ARMING_TIME)
        for guide in self._guides:
            guide.begin()
            guide.vehicle.arm(now)

    def hold(self, now: float, cause: str, patience: float = np.inf) -> None:
        """Come to rest, stay for `patience` seconds at most, and land. What is not yet in the air lands now."""
        if self.phase in (FleetPhase.GROUNDED, FleetPhase.LANDING):
            return
        self.cause = self.cause or cause
        self._patience = min(self._patience, patience)
        if self.phase is FleetPhase.HOLDING:
            self._deadline = min(self._deadline, now + patience)
        elif self.phase is not FleetPhase.STOPPING:
            for guide in self._guides if self.phase is not FleetPhase.READY else ():
                guide.brake(now)
                if guide.vehicle.stage is not Stage.AIRBORNE or guide.place[2] < guide.floor + LEAST_CLIMB:
                    guide.vehicle.land(now)
            self._enter(FleetPhase.STOPPING, now + _STOPPING_TIME + max(g.braking_time for g in self._guides))

    def land(self, now: float, cause: str) -> None:
        """Stop, then land every vehicle that has a clear way down."""
        self.hold(now, cause, patience=0.0)
        self._advance(now)

    def land_now(self, now: float, cause: str) -> None:
        """Land every vehicle where it is, with no shared stop and whatever is below it."""
        if self.phase is not FleetPhase.GROUNDED:
            self.cause = self.cause or cause
            self._descend(now, regardless=True)

    def follow(self, index: int, command: TrackingCommand, now: float) -> None:
        """Take a controller's command, and pass it on without waiting for the next tick."""
        guide = self._all[index]
        guide.take(command, now, obey=self.phase in (FleetPhase.READY, FleetPhase.STOPPING) and guide in self._guides)
        if guide.moving:
            guide.vehicle.steer(now, guide.setpoint(now))

    def tick(self, now: float) -> None:
        for guide in self._all:
            guide.vehicle.listen(now)
        if self.phase is not FleetPhase.GROUNDED:
            self._guard(now)
        elif self._goes_on:
            self._guides = [guide for guide in self._all if not guide.is_lost(now)] or self._all
        if self._goes_on and self.phase is FleetPhase.READY:
            self._readmit(now)
        self._advance(now)
        for guide in self._all:
            guide.vehicle.steer(now, None if guide.vehicle.stage in _DOWN else guide.setpoint(now))

    def _of(self, guides: Sequence[Guide]) -> Scenario:
        return replace(self._scenario, agents=tuple(guide.agent for guide in guides))

    def _misplaced(self, guides: Sequence[Guide], has_left: bool) -> list[str]:
        if self.takes_off:
            return placement_objections(self._of(guides), _places(guides), self._settings)
        # The starts only prove the robots' frames: the swarm plans from wherever they are.
        tolerance = np.inf if has_left else self._settings.start_tolerance
        return standing_objections(self._of(guides), _places(guides), tolerance)

    def _guard(self, now: float) -> None:
        for guide in self._guides:
            for trouble in guide.news(now):
                if self._goes_on and self.phase is FleetPhase.READY and (guide.is_lost(now) or not self.takes_off):
                    self._aside.setdefault(guide, (now, trouble))
                    guide.brake(now)
                    continue
                self.cause = "; ".join(filter(None, [self.cause, f"{guide.vehicle.name}: {trouble}"]))
                self.hold(now, self.cause, self._settings.land_after)
                # A robot that gets zeros cannot follow the shared stop, which would then lead others into it.
                for each in () if self.takes_off else self._guides:
                    each.brake(now)
            if guide.controller_lost(now):
                guide.brake(now)

    def _readmit(self, now: float) -> None:
        for guide in self._all:
            if guide in self._aside and self._has_recovered(guide, now):
                del self._aside[guide]
                guide.resume()
            elif guide not in self._guides and self._has_come(guide, now):
                self._guides = [other for other in self._all if other is guide or other in self._guides]
                guide.begin()
            else:
                continue
            if not self.takes_off:
                guide.vehicle.arm(now)
                guide.vehicle.take_off(now, guide.floor)

    def _has_recovered(self, guide: Guide, now: float) -> bool:
        """A robot whose estimate has jumped is not trusted again."""
        vehicle, (since, _) = guide.vehicle, self._aside[guide]
        trouble = vehicle.fault if self.takes_off else vehicle.objection(now) or vehicle.reset_time >= since
        return now >= since + _STILL_TIME and not trouble and guide.is_idle(now)

    def _has_come(self, guide: Guide, now: float) -> bool:
        """No drone takes off among the others."""
        if self.takes_off or not guide.is_idle(now):
            return False
        return not (vehicle_objection(guide.vehicle, now) or self._misplaced([guide], has_left=False))

    def _advance(self, now: float) -> None:
        guides = self._guides
        if self.phase is FleetPhase.ARMING:
            if not (slow := [g.vehicle.name for g in guides if g.vehicle.stage is not Stage.ARMED]):
                self._take_off(now)
            elif now >= self._deadline:
                self.hold(now, f"{', '.join(slow)}: not armed after {_ARMING_TIME:g} s")
        elif self.phase is FleetPhase.CLIMBING:
            if slow := [guide.vehicle.name for guide in guides if not guide.settled()]:
                self._unsettled = now
            if now - self._unsettled >= _STILL_TIME:
                self._arrive()
            elif now >= self._deadline and slow:
                why = f"did not settle at the start (settle_tolerance is {self._settings.settle_tolerance:g})"
                self.hold(now, f"{', '.join(slow)}: {why}", self._settings.land_after)
        if self.phase is FleetPhase.STOPPING:
            for guide in guides if now >= self._deadline else ():
                guide.brake(now)
            if not any(guide.moving for guide in guides if guide.vehicle.stage is Stage.AIRBORNE):
                aloft = any(guide.vehicle.stage is Stage.AIRBORNE for guide in guides)
                self._enter(FleetPhase.HOLDING, now + self._patience if aloft else now)
                for guide in guides:
                    guide.brake(now)
        if self.phase is FleetPhase.HOLDING and (now >= self._deadline or self._all_down()):
            self._descend(now, regardless=False)
        if self.phase is FleetPhase.LANDING:
            self._release(now)
            if self._all_down():
                self._enter(FleetPhase.GROUNDED, np.inf)

    def _take_off(self, now: float) -> None:
        longest = max(np.abs(guide.agent.start_position - guide.place).sum() for guide in self._guides)
        self._enter(FleetPhase.CLIMBING, now + longest / self._settings.climb_speed + _SETTLING_TIME)
        self._unsettled = now
        for guide in self._guides:
            guide.vehicle.take_off(now, guide.agent.start_position[-1])
        if not self.takes_off:
            self._arrive()

    def _arrive(self) -> None:
        self._enter(FleetPhase.READY, np.inf)
        self._has_left = True
        for guide in self._guides:
            guide.arrived = True

    def _descend(self, now: float, regardless: bool) -> None:
        self._enter(FleetPhase.LANDING, np.inf)
        self._blocked = {}
        for guide in self._guides:
            guide.brake(now)
            careful = self.takes_off and not regardless and guide.vehicle.stage is Stage.AIRBORNE
            if careful and (hazard := self._hazard(guide)):
                self._blocked[guide] = hazard
            else:
                guide.vehicle.land(now)

    def _release(self, now: float) -> None:
        """Land each vehicle that was kept up, once it is seen at rest with a clear way down."""
        if now < self._looked + _LOOK_PERIOD:
            return
        self._looked = now
        for guide in list(self._blocked):
            if guide.vehicle.stage is not Stage.AIRBORNE:
                del self._blocked[guide]
            elif hazard := self._hazard(guide):
                self._blocked[guide] = hazard
            elif guide.vehicle.age(now) <= self._settings.timeout and guide.settled():
                del self._blocked[guide]
                guide.vehicle.land(now)
            else:
                self._blocked[guide] = "it has yet to be seen at rest over its clear way down"

    def _hazard(self, guide: Guide) -> str:
        known = [other for other in self._all if other.vehicle.reading]
        return descent_hazard(self._of(known), known.index(guide), _places(known), guide.floor)

    def _all_down(self) -> bool:
        return all(guide.vehicle.stage in _DOWN for guide in self._guides)

    def _enter(self, phase: FleetPhase, deadline: float) -> None:
        self.phase, self._deadline = phase, deadline


def _places(guides: Sequence[Guide]) -> Array:
    return np.array([guide.place for guide in guides])
