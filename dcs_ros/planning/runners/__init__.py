"""Ways to plan on one computer: in memory over all cores, and the centralised baseline."""
