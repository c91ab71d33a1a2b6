# Something that a tracker sees, such as a person. It is expected to keep its velocity.
string id                       # names it in logs and reports
geometry_msgs/Point position    # m; z is ignored in 2D
geometry_msgs/Vector3 velocity  # m/s
float64 radius                  # m
float64 height                  # m, of an upright cylinder whose middle or foot is `position`; 0 for a sphere
float64 position_std            # m, along each axis
float64 velocity_std            # m/s, along each axis; it must allow for turns
