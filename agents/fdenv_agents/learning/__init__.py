"""Learned schedulers. Training needs torch; loading and running an agent does not."""
