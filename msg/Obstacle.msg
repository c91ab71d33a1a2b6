# A solid: the points within `radius` of a box, or an upright cylinder or polygon as high as that box.
string kind          # sphere, cylinder, box or polygon
float64[] center     # [q], m
float64[] half_size  # [q], m; zero for a sphere, infinite along an endless axis
float64 radius       # m; zero for a box

float64 yaw             # rad about z, of a box
float64[] vertices      # [V, 2], m from the centre: a polygon's outline
string name             # a tracked obstacle's id; empty for one of the scenario's list
float64[] velocity      # [q], m/s; empty if it stands still at a known place
float64[] position_std  # [q], m, when its mean was at `center`
float64[] velocity_std  # [q], m/s
float64 age             # s from then to step 0
float64[] lasts         # [1], s after step 0 for which a moving one counts; empty for ever
