"""What the coordinator does between stages: neighbours, searches, anchors and the choice of plan."""
