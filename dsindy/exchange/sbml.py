"""An SBML model as formulas in its own symbols."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from dsindy.core.errors import InputError
from dsindy.equations.calculus import ZERO, minus, over, plus, times
from dsindy.equations.expressions import Node, applied, number, variable, variables_in
from dsindy.exchange.mathml import formula_of, libsbml

MAX_BYTES, MAX_SIZE = 2 * 10**7, 20_000
TIME = ""
_HARMLESS = "layout", "render", "groups", "l3v2extendedmath"  # packages that change no equation


class Event(NamedTuple):
    condition: Node
    values: dict[str, Node]
    is_armed: bool


@dataclass(eq=False)
class Network:
    """Variable k of a formula is the symbol `names[k]`. Each symbol has a `rule` that holds always,
    or else an `initial` value and perhaps a rate. A species is its concentration, unless it has
    only an amount. The `volumes` are the compartments, and the `parameters` are constant."""

    names: list[str] = field(default_factory=lambda: [TIME])
    initial: dict[str, Node] = field(default_factory=dict)
    rules: dict[str, Node] = field(default_factory=dict)
    rates: dict[str, Node] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    volumes: list[str] = field(default_factory=list)
    parameters: list[str] = field(default_factory=list)

    def symbol(self, name: str) -> Node:
        if name not in self.names:
            self.names.append(name)
        return variable(self.names.index(name))

    def symbols_in(self, formula: Node) -> set[str]:
        return {self.names[k] for k in variables_in(formula)}


class Resolver:
    """Writes formulas out, down to the symbols whose `meanings` are final. Any other symbol stands
    for one of the `definitions`, or else for what it is `otherwise`."""

    def __init__(
        self,
        network: Network,
        meanings: Mapping[str, Node],
        definitions: Mapping[str, Node],
        otherwise: "Resolver | None" = None,
    ) -> None:
        self.names, self.definitions, self.otherwise = network.names, definitions, otherwise
        self._known = {name: (node, 1) for name, node in meanings.items()}
        self._open: list[str] = []

    def __call__(self, formula: Node) -> Node:
        return self._sized(formula)[0]

    def _sized(self, node: Node) -> tuple[Node, int]:
        if node.op == "variable":
            return self._of(self.names[int(node.value)])
        if not node.args:
            return node, 1
        args, sizes = zip(*map(self._sized, node.args), strict=True)
        if (size := 1 + sum(sizes)) > MAX_SIZE:
            raise InputError(
                f"written out, a formula is larger than the limit of {MAX_SIZE} symbols"
            )
        simpler: dict[str, Callable[..., Node]] = {"+": plus, "-": minus, "*": times, "/": over}
        return simpler[node.op](*args) if node.op in simpler else applied(node.op, *args), size

    def _of(self, name: str) -> tuple[Node, int]:
        if name not in self._known:
            if name in self._open or len(self._open) > 50:
                raise InputError(f"{name} is defined in a circle, or through too many others")
            if name not in self.definitions and self.otherwise:
                return self.otherwise._of(name)
            if name not in self.definitions:
                raise InputError(f"{name} has no value")
            self._open.append(name)
            self._known[name] = self._sized(self.definitions[name])
            self._open.pop()
        return self._known[name]


def read_network(path: Path) -> Network:
    return network_in(read_text(path), str(path))


def network_in(text: str, source: str) -> Network:
    try:
        return _Reader(_document(text)).network
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: its formulas nest too deeply") from None


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {str(error.strerror).lower()}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _document(text: str) -> Any:
    sbml = libsbml()
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError("SBML has no DOCTYPE; entities could name other files, and are not read")
    depth = 0
    for tag in re.finditer(r"<(/?)[^!?<>][^<>]*?(/?)>", text):
        if (depth := depth + (-1 if tag[1] else not tag[2])) > 200:  # libSBML would crash
            raise InputError("it nests deeper than the limit of 200 levels")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    document = sbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    faults = (document.getError(k) for k in range(document.getNumErrors()))
    for fault in (each for each in faults if each.isFatal() or (each.isError() and each.isXML())):
        raise InputError(f"line {fault.getLine()}: this is no SBML: {fault.getShortMessage()}")
    if document.getModel() is None:
        raise InputError("it holds no SBML model")
    for package in re.findall(r"sbml/level3/version\d/(\w+)/version\d", text):
        if package not in _HARMLESS and re.search(rf"<{package}:", text):
            raise InputError(f"SBML's package {package} is not supported")
    return document


class _Reader:
    def __init__(self, document: Any) -> None:
        self.document, self.model, self.network = document, document.getModel(), Network()
        self.functions = {each.getId(): each for each in self.model.getListOfFunctionDefinitions()}
        self.concentrations: dict[str, str] = {}  # with the compartment of each
        self._read_values()
        self._read_rules()
        self._read_reactions()
        self.network.events = [*map(self._event, self.model.getListOfEvents())]

    def _formula(self, owner: Any, local: Mapping[str, Node] | None = None) -> Node:
        def meaning(name: str) -> Node:
            return (local or {}).get(name) or self.network.symbol(name)

        return formula_of(owner and owner.getMath(), meaning, self.functions)

    def _state(self, name: str, value: float) -> None:
        self.network.symbol(name)
        if math.isfinite(value):
            self.network.initial[name] = number(value)

    def _read_values(self) -> None:
        network, model = self.network, self.model
        for each in model.getListOfCompartments():
            self._state(each.getId(), each.getSize() if each.isSetSize() else 1.0)
            network.volumes.append(each.getId())
        for each in model.getListOfParameters():
            self._state(each.getId(), each.getValue() if each.isSetValue() else math.nan)
            network.parameters.append(each.getId())
        for each in model.getListOfSpecies():
            name, volume = each.getId(), network.symbol(each.getCompartment())
            is_amount = each.isSetInitialAmount()
            value = each.getInitialAmount() if is_amount else each.getInitialConcentration()
            self._state(name, value if is_amount or each.isSetInitialConcentration() else math.nan)
            if name in network.initial and is_amount != each.getHasOnlySubstanceUnits():
                network.initial[name] = (over if is_amount else times)(
                    network.initial[name], volume
                )
            if not each.getHasOnlySubstanceUnits():
                self.concentrations[name] = each.getCompartment()
        for each in model.getListOfInitialAssignments():
            network.initial[each.getSymbol()] = self._formula(each)

    def _read_rules(self) -> None:
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic():
                raise InputError("SBML's algebraic rules are not supported")
            own = self.network.rates if rule.isRate() else self.network.rules
            own[rule.getVariable()] = self._formula(rule)

    def _read_reactions(self) -> None:
        network, model = self.network, self.model
        fluxes = defaultdict[str, Node](lambda: ZERO)
        for reaction in model.getListOfReactions():
            if reaction.isSetFast() and reaction.getFast():
                raise InputError("SBML's fast reactions are not supported")
            if (law := reaction.getKineticLaw()) is None:
                raise InputError(f"the reaction {reaction.getId()} has no kinetic law")
            local = {}
            for each in (law.getParameter(k) for k in range(law.getNumParameters())):
                self._state(name := f"{reaction.getId()}_{each.getId()}", each.getValue())
                network.parameters.append(name)
                local[each.getId()] = network.symbol(name)
            network.rules[reaction.getId()], rate = (
                self._formula(law, local),
                network.symbol(reaction.getId()),
            )
            for add, side in (
                (minus, reaction.getListOfReactants()),
                (plus, reaction.getListOfProducts()),
            ):
                for each in side:
                    name = each.getSpecies()
                    fluxes[name] = add(fluxes[name], times(self._stoichiometry(each), rate))
        for species in model.getListOfSpecies():
            if (name := species.getId()) in network.rules or name in network.rates:
                continue
            is_fixed = species.getConstant() or species.getBoundaryCondition()
            rate = ZERO if is_fixed else fluxes[name]
            if factor := species.getConversionFactor() or model.getConversionFactor():
                rate = times(network.symbol(factor), rate)
            if (volume := self.concentrations.get(name)) and not species.getConstant():
                diluted = times(network.symbol(name), self._growth(volume))
                rate = over(minus(rate, diluted), network.symbol(volume))
            if rate != ZERO:
                network.rates[name] = rate

    def _growth(self, volume: str) -> Node:
        network, waiting = self.network, [volume]
        changed = {
            a.getVariable()
            for e in self.model.getListOfEvents()
            for a in e.getListOfEventAssignments()
        }
        changed |= {TIME, *network.rates, *(each.getId() for each in self.model.getListOfSpecies())}
        for name in waiting:
            inside = network.symbols_in(network.rules.get(name, ZERO))
            if inside & changed:
                raise InputError("compartments that an assignment rule changes are not supported")
            waiting += inside - set(waiting)
        return network.rates.get(volume, ZERO)

    def _stoichiometry(self, reference: Any) -> Node:
        if reference.isSetStoichiometryMath():
            return self._formula(reference.getStoichiometryMath())
        value = reference.getStoichiometry()
        value = value if math.isfinite(value) else 1.0
        if not reference.isSetId():
            return number(value)
        self.network.initial.setdefault(reference.getId(), number(value))
        return self.network.symbol(reference.getId())

    def _event(self, event: Any) -> Event:
        """A species keeps its amount when its compartment changes."""
        network = self.network
        if event.isSetDelay() and self._formula(event.getDelay()) != ZERO:
            raise InputError("SBML's delayed events are not supported")
        if event.isSetPriority():
            raise InputError("SBML's priorities of events are not supported")
        values = {
            each.getVariable(): self._formula(each) for each in event.getListOfEventAssignments()
        }
        for name, volume in self.concentrations.items():
            if (
                volume in values
                and name not in network.rules
                and not self.model.getSpecies(name).getConstant()
            ):
                before = times(values.get(name, network.symbol(name)), network.symbol(volume))
                values[name] = over(before, values[volume])
        trigger = event.getTrigger()
        return Event(
            self._formula(trigger),
            values,
            self.model.getLevel() > 2 and not trigger.getInitialValue(),
        )
