# An agent that does not plan, as one quadratic Bezier arc for each of K steps. After the last it stays.
string name
float64 radius    # m
float64[] points  # [K, 3, q] the means of the control points, m
float64[] cov     # [K, 3, q, 3, q] their covariances
float64[] slack   # [K], m; how far the true curve may be from the arc
