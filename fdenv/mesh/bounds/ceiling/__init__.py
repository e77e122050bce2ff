"""A ceiling on a mesh's `on_time`, by Lagrangian relaxation: see docs/explanation/mesh-bounds.md."""
