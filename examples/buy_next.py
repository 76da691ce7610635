"""What a made-up help desk should buy next, what a budget gets it, and what would earn it the most."""

import planner

study = planner.Study.from_arrays(
    [[1, 1], [0, 1]],
    load=[6, 2],
    target=[0.02, 0.05],
    cost=[40, 90],
    current=[14, 4],
    routes=["Call", "Site visit"],
    resources=["Agent", "Van"],
).with_changes(revenue={"Call": 150, "Site visit": 6000})

print(planner.sensitivity(study).table)
for result in (planner.budget(study, 1200), planner.profit(study), planner.frontier(study, growth=[0, 0.5])):
    print(result.headline)
