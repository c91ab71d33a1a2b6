# The points within `radius` of an axis-aligned box.
string kind          # sphere, cylinder or box
float64[] center     # [q], m
float64[] half_size  # [q], m; zero for a sphere, infinite along a cylinder's axis
float64 radius       # m; zero for a box
