"""The network, its physics and the rules of a schedule."""
