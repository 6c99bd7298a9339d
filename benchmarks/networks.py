"""Stiff reaction networks of any size, as a scenario for lagwave and as SBML for libroadrunner."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

END, POINTS = 100, 101


class Reaction(NamedTuple):
    """Of mass action."""

    rate: float
    reactants: tuple[str, ...]
    products: tuple[str, ...]


@dataclass(frozen=True)
class Network:
    initial: dict[str, float]
    reactions: list[Reaction]

    def scenario(self) -> dict[str, Any]:
        equations = dict.fromkeys(self.initial, "0")
        for index, (_, reactants, products) in enumerate(self.reactions):
            for sign, names in (("-", reactants), ("+", products)):
                for name in names:
                    equations[name] += f" {sign} v{index}"
        model = {
            "equations": equations,
            "definitions": {f"v{i}": "*".join([f"k{i}", *own.reactants]) for i, own in enumerate(self.reactions)},
            "parameters": {f"k{i}": own.rate for i, own in enumerate(self.reactions)},
            "initial": self.initial,
        }
        return {"model": model, "time": {"end": END, "points": POINTS}}

    def sbml(self) -> str:
        def listed(kind: str, items: list[str]) -> str:
            return f"<listOf{kind}>{''.join(items)}</listOf{kind}>" if items else ""

        def reaction(index: int, own: Reaction) -> str:
            sides = (
                listed(kind, [f'<speciesReference species="{name}"/>' for name in names])
                for kind, names in (("Reactants", own.reactants), ("Products", own.products))
            )
            factors = "".join(f"<ci>{name}</ci>" for name in (f"k{index}", *own.reactants))
            law = f'<math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/>{factors}</apply></math>'
            return f'<reaction id="v{index}">{"".join(sides)}<kineticLaw>{law}</kineticLaw></reaction>'

        species = (
            f'<species id="{name}" compartment="cell" initialAmount="{x!r}"/>' for name, x in self.initial.items()
        )
        parts = (
            listed("Compartments", ['<compartment id="cell" size="1"/>']),
            listed("Species", list(species)),
            listed(
                "Parameters", [f'<parameter id="k{i}" value="{own.rate!r}"/>' for i, own in enumerate(self.reactions)]
            ),
            listed("Reactions", [reaction(*numbered) for numbered in enumerate(self.reactions)]),
        )
        head = '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">'
        return f"{head}<model>{''.join(parts)}</model></sbml>"


def cascade(layers: int, seed: int = 0) -> Network:
    """Five states to a layer: a protein that an earlier layer activates and a phosphatase resets, through complexes."""
    random = np.random.default_rng(seed)

    def about(value: float) -> float:
        return value * 10 ** random.uniform(-0.5, 0.5)

    initial, reactions = {"A0": 1.0}, [Reaction(0.03, ("A0",), ())]
    for layer in range(1, layers + 1):
        idle, active, phosphatase = (f"{kind}{layer}" for kind in "XAP")
        kinase = f"A{random.integers(max(layer - 3, 0), layer)}"
        initial |= {idle: about(3), active: 0.0, phosphatase: about(0.3), f"C{layer}": 0.0, f"D{layer}": 0.0}
        for enzyme, before, bound, after in (
            (kinase, idle, f"C{layer}", active),
            (phosphatase, active, f"D{layer}", idle),
        ):
            reactions += [
                Reaction(about(300), (enzyme, before), (bound,)),
                Reaction(about(300), (bound,), (enzyme, before)),
                Reaction(about(1), (bound,), (enzyme, after)),
            ]
    return Network(initial, reactions)
