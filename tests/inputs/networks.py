"""A made-up square with one long side, in both of SNDlib's formats."""

NODES = {"A": (0, 0), "B": (0, 1), "C": (1, 1), "D": (9, 0)}
LINKS = ("AB", "BC", "CD", "DA")
DEMANDS = {"AC": 12.5, "AD": 3}

NATIVE = "\n".join(
    [
        "?SNDlib native format; type: network; version: 1.0",
        "META (\n  origin = made up (for tests)\n)",
        "NODES (  # with coordinates",
        *(f"  {name} ( {x} {y} )" for name, (x, y) in NODES.items()),
        ")\nLINKS (",
        *(f"  {a}{b} ( {a} {b} ) 0.00 0.00 0.00 0.00 ( 40.00 100.00 10.00 30.00 )" for a, b in LINKS),
        ")\nDEMANDS (",
        *(f"  to{b} ( {a} {b} ) 1 {value} UNLIMITED" for (a, b), value in DEMANDS.items()),
        ")\n",
    ]
)

_MODULES = "".join(
    f"<addModule><capacity>{c}</capacity><cost>{p}</cost></addModule>" for c, p in ((40, 100), (10, 30))
)
XML = "\n".join(
    [
        '<?xml version="1.0" encoding="ISO-8859-1"?>',
        '<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes>',
        *(
            f'<node id="{n}"><coordinates><x>{x}</x><y>{y}</y></coordinates></node>'
            for n, (x, y) in NODES.items()
        ),
        "</nodes><links>",
        *(
            f'<link id="{a}{b}"><source>{a}</source><target>{b}</target>'
            f"<additionalModules>{_MODULES}</additionalModules></link>"
            for a, b in LINKS
        ),
        "</links></networkStructure><demands>",
        *(
            f'<demand id="to{b}"><source>{a}</source><target>{b}</target>'
            f"<demandValue>{v}</demandValue></demand>"
            for (a, b), v in DEMANDS.items()
        ),
        "</demands></network>",
    ]
)
