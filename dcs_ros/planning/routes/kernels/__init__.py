"""The compiled part of the route searches. Points have three entries, and z = 0 in a space of two axes."""
