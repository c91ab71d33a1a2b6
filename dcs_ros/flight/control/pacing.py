"""How the time of a flight passes. The flight logic asks this, and never which vehicle flies."""

import math


class Pacing:
    """Real time, which waits for nobody. Simulated vehicles bring a pacing of their own."""

    exact = False
    """Whether each vehicle is its own model, and is measured at the very beginning of each step."""
    holds = True
    """Whether the vehicles need commands between flights."""

    def margins(self, dt: float, lead_in: int) -> tuple[int, int, int]:
        """The first step of a lead-in of at least `lead_in` steps, the first lease, and the steps of settling."""
        return -max(lead_in, math.ceil(2.0 / dt)), 0, math.ceil(1.0 / dt)

    def time(self, now: int, stepped: int) -> int:
        """The flight's time, ns, when the clock of the time-outs reads `now` and the vehicles were at `stepped`."""
        return now

    def runs_out(self, steps_left: float) -> bool:
        """Whether a deadline that is this far ahead has passed by itself."""
        return steps_left <= 0

    def runs_on(self, steps_left: float) -> bool:
        """Whether the vehicles have steps left to fly, though no controller is heard from."""
        return steps_left > 0

    def lease(self, wanted: int, commanded: int) -> int:
        """The next lease: `wanted` by the clock, when every group has commanded the step `commanded`."""
        return wanted

    def stop_step(self, wanted: int, granted: int) -> int:
        """Where a stop begins: `wanted` by the clock, when the latest lease is `granted`."""
        return wanted

    def stall(self, waited: float, patience: float) -> str:
        """Why the flight cannot go on after `waited` seconds without a step, if it cannot."""
        return ""
