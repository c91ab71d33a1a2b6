"""Starting the processes of a swarm, for `dcs swarm` and the launch file."""
