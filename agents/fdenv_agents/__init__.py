"""Schedulers for fdenv: baselines, search and learning."""
