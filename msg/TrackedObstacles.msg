# All that a tracker sees. Each message replaces the last.
std_msgs/Header header  # when they were seen, on the swarm's clock, and in which frame; a stamp of 0 means now
TrackedObstacle[] obstacles
