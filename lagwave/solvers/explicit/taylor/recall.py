"""Chooses what the history holds.

Where the equations have both an expression and the same at a lag, as in `new - new(t - tau)`, its series is there
already. Keeping that spares the series of each delayed state in it, and all their products.
"""

from collections.abc import Sequence

from lagwave.model.graph import Graph, Node, ordered


def with_recalled(slopes: Sequence[Node], first_row: int) -> tuple[list[Node], list[Node]]:
    """The slopes, which now read each such expression as a delayed row from `first_row` on, and the expressions."""
    graph = Graph()
    order = ordered(slopes, stop=lambda node: node.constant or _is_a_tap(node))
    forms: dict[Node, Node] = {}  # as if each state in it were read now
    guards: dict[Node, Node] = {}  # one of its taps, for a node that reads states at one lag and nothing else
    present: dict[Node, Node] = {}  # by their forms
    before: dict[Node, Node] = {}  # its value before the start
    for node in order:
        if node.constant:
            forms[node] = before[node] = node
        elif node.op == "state":
            forms[node] = graph.node("state", index=node.index)
        elif _is_a_tap(node):
            forms[node], guards[node], before[node] = graph.node("state", index=node.args[2].index), node, node.args[1]
        elif node.args and node.op != "delayed" and all(arg in forms for arg in node.args):
            taps = [guards.get(arg) for arg in node.args if not arg.constant]
            if len({tap and tap.args[2].args[0] for tap in taps}) == 1:
                forms[node] = graph.node(node.op, *(forms[arg] for arg in node.args), index=node.index)
                if taps[0]:
                    guards[node] = taps[0]
                    before[node] = graph.node(node.op, *(before[arg] for arg in node.args), index=node.index)
                else:
                    present[forms[node]] = node

    def is_recalled(node: Node) -> bool:
        return node in guards and forms[node] in present

    rows: dict[Node, int] = {}
    done: dict[Node, Node] = {}
    for node in ordered(slopes, stop=lambda node: node.constant or is_recalled(node)):
        if is_recalled(node):
            then, _, state = guards[node].args
            row = rows.setdefault(present[forms[node]], first_row + len(rows))
            done[node] = graph.node("if_negative", then, before[node], graph.node("delayed", *state.args, index=row))
        else:
            args = tuple(done.get(arg, arg) for arg in node.args)
            done[node] = node if args == node.args else graph.node(node.op, *args, index=node.index)
    recalling = [done[slope] for slope in slopes]
    return (recalling, list(rows)) if _taps(recalling) <= _taps(slopes) else (list(slopes), [])


def _is_a_tap(node: Node) -> bool:
    """A delayed state whose history is constant."""
    return node.op == "if_negative" and node.args[2].op == "delayed" and node.args[1].constant


def _taps(roots: Sequence[Node]) -> int:
    return sum(node.op == "delayed" for node in ordered(roots, stop=lambda node: node.constant))
