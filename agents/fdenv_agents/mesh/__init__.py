"""Schedulers for the mesh: the classical rules, the paper's, the best by hand, learned ones, a planner."""

MESH_POLICIES = {
    "max-weight": "fdenv_agents.mesh.classical:MaxWeight",
    "backpressure": "fdenv_agents.mesh.classical:Backpressure",
    "biased-backpressure": "fdenv_agents.mesh.classical:BiasedBackpressure",
    "oldest-first": "fdenv_agents.mesh.classical:OldestFirst",
    "deadline-first": "fdenv_agents.mesh.classical:DeadlineFirst",
    "proportional-fair": "fdenv_agents.mesh.classical:ProportionalFair",
    "srpt": "fdenv_agents.mesh.classical:ShortestRemaining",
    "least-laxity": "fdenv_agents.mesh.classical:LeastLaxity",
    "round-robin": "fdenv_agents.mesh.classical:RoundRobin",
    "tdd": "fdenv_agents.mesh.classical:Tdd",
    "random": "fdenv_agents.mesh.classical:Random",
    "proposed-fd": "fdenv_agents.mesh.proposed:ProposedFD",
    "proposed-hd": "fdenv_agents.mesh.proposed:ProposedHD",
    "local-longest-queue": "fdenv_agents.mesh.local:LocalLongestQueue",
    "greedy": "fdenv_agents.mesh.greedy:Greedy",
    "learned-mesh": "fdenv_agents.learning.models.shipped:LearnedMesh",
    "ppo-mesh": "fdenv_agents.learning.models.shipped:PpoMesh",
    "learned-iab": "fdenv_agents.learning.models.shipped:LearnedIab",
    "planner": "fdenv_agents.mesh.planning.planner:Planner",
}
"""Each is a dataclass whose fields are its parameters. It is imported when first named."""

CLASSICAL = tuple(MESH_POLICIES)[:10]
