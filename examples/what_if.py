"""Plan the made-up accounting firm as it is, with a fifth more work, and with a cap on auditors."""

import planner

study = planner.example("seasonal")
cases = {
    "as it is": study,
    "a fifth more work": study.with_changes(load_factor=1.2),
    "at most 10 auditors": study.with_changes(max={"Auditor": 10}),
}
for name, case in cases.items():
    result = planner.periods(case, period_length=91)
    print(f"{name} ({result.status}): {result.headline}")
    print(result.capacities, end="\n\n")
