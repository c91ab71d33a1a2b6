# A setpoint in the world frame
std_msgs/Header header
geometry_msgs/Pose pose
geometry_msgs/Twist twist
geometry_msgs/Vector3 acc  # m/s^2, without gravity
