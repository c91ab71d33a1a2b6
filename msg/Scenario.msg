# The task of one mission. Other messages name an agent by its index in `names`.
uint64 mission             # grows with each mission; messages of any other are dropped
float64 dt                 # s
uint32 horizon             # T, steps
float64 risk               # allowed probability of each event at each instant
float64 separation         # m
float64 clearance          # m
bool between_steps         # whether risks hold between steps too
float64[] workspace_min    # [q], m; empty for no workspace
float64[] workspace_max    # [q], m
Obstacle[] obstacles
Profile[] profiles         # each distinct profile once

string[] names             # [N] the agents' namespaces
uint32[] profile_of        # [N] indices into `profiles`
float64[] starts           # each agent's mean first state [n], one after another
float64[] goals            # each agent's mean last state [n], one after another

string method              # fcc, pcc or mc
uint32 history             # disturbances fed back at each step
string solver              # fast or reference
string ball                # frobenius or spectral
int64 max_rounds           # -1 leaves the choice to the planner
float64 rho_v              # penalty on feed-forward controls; NaN leaves the choice to the planner
float64 rho_k              # penalty on gains; likewise
float64 rho_r              # penalty on radii; likewise
float64 fixed_radius       # m; NaN for radii that change with the step
uint32[] neighbour_counts  # [N] sizes of neighbour sets fixed by hand; empty if they are found automatically
uint32[] neighbours        # those sets, one after another

float64 flight_risk        # allowed probability that any distance is broken at any time; 0 for no limit

float64 vertical_separation  # m; 0 for the same as `separation`
Map map
Bystander[] bystanders
uint32[] via_counts          # [N] each agent's number of waypoints; empty if none has any
float64[] via_positions      # [q] for each waypoint, m, one after another
float64[] via_times          # s, for each waypoint; NaN if any time will do
