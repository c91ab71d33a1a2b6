# How a mission ended: the keys of a report file.
string COMPLETED=completed
string NO_SAFE_PLAN=no_safe_plan
string STOPPED=stopped
string PLANNED=planned    # a plan-only goal was certified
string REFUSED=refused    # the goal was malformed, or the swarm was not ready; nothing moved

string outcome              # one of the above
string reason               # the cause, in words
uint32 rounds               # ADMM rounds
float64 planning_seconds    # s
float64 min_separation      # m; NaN where there is none
float64 min_clearance       # m; likewise
float64 max_tracking_error  # m; likewise
string[] names              # [N] the agents that have a path; empty if nothing flew
uint32 dimension            # q
float64[] paths             # [N, steps, q] flown positions, m, row-major

# Bounds on the probability that a distance is broken, from the lead-in until all are at rest
float64 flight_risk           # of the flight as planned; it means nothing while flight_risk_sources is empty
string[] flight_risk_sources  # what contributes most, in words; empty if nothing was planned
float64 stop_risk             # of the shared stop, at whichever step it begins; likewise

float64[] lead_in           # [N, steps, q] flown positions before `paths`, m
float64[] tails             # [N, steps, q] flown positions after `paths`, m

Handover[] handovers        # in order
float64 risk_spent          # the sum of what each plan risked while it flew; NaN if nothing flew
