"""Probabilistic ground displacement hazard for the OpenQuake engine."""

# Every Python process of the environment imports this file at start-up, on its
# way to _hook. It must import nothing.
__version__ = "0.1.0"
