"""The states at the start and before it, in terms of parameters, other initial values and the time.

In SBML an initial assignment holds at all times up to the start, so one that reads the time is a history too.
"""

from collections.abc import Sequence

from lagwave.model.graph import Node
from lagwave.model.sbml.formulas import Formulas
from lagwave.model.sbml.reading.mathematics import Math
from lagwave.model.sbml.reading.roles import Roles, in_order


def pasts(formulas: Formulas, roles: Roles) -> dict[str, Math]:
    given = roles.starts | {id: found for id, found in roles.definitions.items() if id in roles.varying}
    written: dict[str, Node] = {}

    def earlier(node: Node, args: Sequence[Node]) -> Node | None:
        if node.op == "delay":
            return formulas.at(args[0], formulas.apply("sub", formulas.time, args[1]))
        if node.op != "name":
            return None
        id = formulas.id_of(node)
        if id in roles.slopes and not (id in written and written[id].uses_time):
            return formulas.node("initial", index=node.index)
        return written.get(id)

    def needs(id: str) -> list[str]:
        return list(filter(given.__contains__, formulas.ids_in([given[id].node])))

    for id in in_order(roles.starts, needs, given):
        written[id] = formulas.replaced(given[id].node, earlier)
    return {id: found._replace(node=written[id]) for id, found in roles.starts.items()}
