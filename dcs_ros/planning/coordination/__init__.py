"""What the coordinator does between stages: neighbours, retries and the choice of plan."""
