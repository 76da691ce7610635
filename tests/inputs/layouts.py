"""The small study in people's own words, and ways to lay it out."""

from tests.inputs.files import MATRIX, NEEDS

SERVICES = [["Service", "Offered load", "Max loss %"], ["Audit", 2.5, 2], ["Rollout", 4, 5]]
ROLES = [["Role", "Annual cost"], ["Developer", "$1,200.50"], ["Tester", "$800 "], ["Manager", "$1,500"]]
TEAMS = [["Service", "Skill", "FTE"], *NEEDS[1:]]
WIDE = [a + b[1:] for a, b in zip(SERVICES, MATRIX)]
LONG = [
    ["Service", "Load", "Target", "Role", "FTE", "Cost"],
    ["Rollout", 4, "5%", "Developer", 3, 1200.5],
    ["Audit", 2.5, "2%", "Tester", 1, 800],
    ["Audit", 2.5, "2%", "Manager", 0.25, 1500],
    ["Rollout", None, None, "Manager", 0.5, 1500],
]


def dressed(rows):
    """Under a title block, from column B, with a blank row inside and a note below."""
    top = [["Capacity plan"], ["Project:", "Apollo"], ["Version", 3], []]
    return [[None, *row] for row in (*top, *rows[:2], [], *rows[2:], [], ["Figures are from March"])]


def beside(*blocks):
    height = max(map(len, blocks))
    padded = [[*block, *[[None] * len(block[0])] * (height - len(block))] for block in blocks]
    return [[cell for part in parts for cell in (*part, None)] for parts in zip(*padded)]


def with_column(rows, heading, value):
    return [[*row, value if i else heading] for i, row in enumerate(rows)]
