"""The `follower` executable."""
