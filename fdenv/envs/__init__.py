"""Gymnasium environments: thin views of the engine."""
