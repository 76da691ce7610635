"""Plan every combination of two loads and two targets, on all the cores of this machine."""

import planner

grid = {"load_factor": [1, 1.5], "target": ["1%", "5%"]}
result = planner.sweep(planner.example("seasonal"), grid=grid, seed=1)
print(result.table.pivot(index="grid_load_factor", columns="grid_target", values="cost"))
result.save("sweep.json")
