"""One agent's side of the consensus ADMM."""
