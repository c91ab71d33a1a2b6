"""The time of simulated vehicles, which moves on only when every controller has answered."""

from dataclasses import dataclass

from dcs_ros.flight.control.pacing import Pacing


@dataclass
class LockStep(Pacing):
    """No deadline passes by itself, so a flight depends on its seed alone. Leases are short, so that stops are near."""

    exact: bool = True
    holds = False

    def margins(self, dt: float, lead_in: int) -> tuple[int, int, int]:
        first, _, settling = (
            (-lead_in, 0, 10) if self.exact else super().margins(dt, lead_in)
        )  # steps cost, not seconds
        return first, first, settling

    def time(self, now: int, stepped: int) -> int:
        return stepped

    def runs_out(self, steps_left: float) -> bool:
        return False

    runs_on = runs_out

    def lease(self, wanted: int, commanded: int) -> int:
        return commanded + 2

    def stop_step(self, wanted: int, granted: int) -> int:
        return granted

    def stall(self, waited: float, patience: float) -> str:
        return f"the simulator made no step for {waited:.0f} s" if waited > patience else ""


def pacing_of(vehicle: str) -> Pacing:
    return {"sim": LockStep(), "quadrotor": LockStep(exact=False)}.get(vehicle, Pacing())
