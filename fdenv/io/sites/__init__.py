"""Instances from users' own site lists and traffic."""
