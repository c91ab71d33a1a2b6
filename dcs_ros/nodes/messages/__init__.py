"""The package's values as ROS messages, and back."""
