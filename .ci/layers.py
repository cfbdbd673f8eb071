"""Check that imports in src/ point down the table of docs/architecture.md and form no circle.

A file depends on the file that defines each item it names, wherever that item is re-exported. To
declare a module, or only to re-export from it, is no dependence. Unit tests are left out.
"""

import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

# Every layer may use these, so they may use only each other and the lowest layer.
SHARED = ("error", "gather", "interrupt", "limits")
# The provided methods of `Real` call code that is generic over `Real`, which no split can undo.
MAY_CIRCLE = "scalar"

Route = tuple[str, ...]
Graph = dict[Route, set[Route]]

NOT_CODE = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\br(\#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL
)
USE = re.compile(r"\b(pub(?:\([^)]*\))?\s+)?use\s+([^;<]+);")
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")


@dataclass
class Module:
    file: Path
    names: dict[str, Route] = field(default_factory=dict)
    """What each `use` brings into scope."""
    mentions: list[Route] = field(default_factory=list)


def rewrite(code: str, opening: str, change: Callable[[str], str]) -> str:
    """Applies `change` to each item that starts with `opening`, which ends in `;` or `{`."""
    done = ""
    while start := re.search(opening, code):
        end, depth = start.end(), int(start[0].endswith("{"))
        while depth:
            depth += {"{": 1, "}": -1}.get(code[end], 0)
            end += 1
        done, code = done + code[: start.start()] + change(code[start.start() : end]), code[end:]
    return done + code


def leaves(tree: str) -> Iterator[tuple[str, Route]]:
    """The names that a `use` binds, with their paths."""
    stack: list[Route] = [()]
    for text, closer in re.findall(r"([^{},]*)([{},])", tree + ","):
        path, _, alias = text.partition(" as ")
        route = stack[-1] + tuple(re.findall(r"\w+|\*", path))
        if closer == "{":
            stack.append(route)
        elif path.strip():
            route = route[:-1] if route[-1] == "self" else route
            yield alias.strip() or route[-1], route
        if closer == "}":
            stack.pop()


def parse(file: Path) -> Module:
    code = NOT_CODE.sub(" ", file.read_text(encoding="utf-8"))
    code = rewrite(code, r"#\[cfg\((?:all\()?test\b[^\]]*\][^;{]*[;{]", lambda _: "")
    code = rewrite(
        code, r"\bmod \$?\w+ \{", lambda inner: re.sub(r"(?<!:)super::", "self::", inner)
    )
    body = USE.sub("", code)
    module = Module(file, mentions=[tuple(path.split("::")) for path in PATH.findall(body)])
    words = set(re.findall(r"\w+", body))
    for public, tree in USE.findall(code):
        for name, route in leaves(tree):
            module.names[name] = route
            if not public or name in words:
                module.mentions.append(route)
    return module


def load(source: Path) -> dict[Route, Module]:
    modules = {}
    for file in sorted(source.rglob("*.rs")):
        route = file.relative_to(source).with_suffix("").parts
        if "tests" not in route:
            modules[route[:-1] if route[-1] in ("mod", "lib") else route] = parse(file)
    return modules


def home(modules: dict[Route, Module], here: Route, path: Route, hops: int = 0) -> Route | None:
    """The module that defines what `path` names in `here`, or None if another crate does."""
    for position, name in enumerate(path):
        alias = modules[here].names.get(name)
        if name in ("crate", "super", "self"):
            here = {"crate": (), "super": here[:-1], "self": here}[name]
        elif (*here, name) in modules:
            here = (*here, name)
        elif alias and alias[0] != name and hops < len(modules):
            return home(modules, here, alias + path[position + 1 :], hops + 1)
        else:
            return here if position else None
    return here


def dependencies(modules: dict[Route, Module]) -> Graph:
    graph: Graph = {}
    for route, module in modules.items():
        homes = (home(modules, route, path) for path in module.mentions)
        graph[route] = {found for found in homes if found and found != route}
    return graph


def circles(graph: Graph) -> set[frozenset[Route]]:
    def reach(start: Route) -> set[Route]:
        seen: set[Route] = set()
        frontier = graph[start]
        while frontier:
            seen |= frontier
            frontier = {far for near in frontier for far in graph[near]} - seen
        return seen

    reached = {route: reach(route) for route in graph}
    groups = (frozenset(b for b in reached[a] if a in reached[b]) for a in graph)
    return {group for group in groups if any(route[0] != MAY_CIRCLE for route in group)}


def depths(page: Path) -> dict[str, int]:
    """The row of each module in the table whose first column is headed Module."""
    text = page.read_text(encoding="utf-8")
    rows = text.partition("| Module |")[2].partition("\n\n")[0].splitlines()[2:]
    cells = (row.split("|")[1] for row in rows)
    return {name: k for k, cell in enumerate(cells) for name in re.findall(r"`(\w+)`", cell)}


def faults(root: Path) -> Iterator[str]:
    modules = load(root / "src")
    graph, depth = dependencies(modules), depths(root / "docs/architecture.md")
    name = {route: module.file.relative_to(root) for route, module in modules.items()}
    layers = {route[0] for route in modules if route}
    if unmatched := (layers ^ set(depth)) - set(SHARED):
        yield f"the layer table and src/ disagree on {', '.join(sorted(unmatched))}"
        return
    for user, used in ((a, b) for a in graph for b in sorted(graph[a]) if a and a[0] != b[0]):
        above = max(depth.values()) - 1 if user[0] in SHARED else depth[user[0]]
        if used[0] not in SHARED and depth[used[0]] <= above:
            yield f"{name[user]} imports {name[used]}, which is not below it"
    for circle in sorted(map(sorted, circles(graph))):
        lines = (
            f"\n  {name[a]} -> {', '.join(str(name[b]) for b in circle if b in graph[a])}"
            for a in circle
        )
        yield "these files import each other:" + "".join(lines)


if __name__ == "__main__":
    checkout = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parent.parent
    sys.exit("\n".join(faults(checkout)) or 0)
