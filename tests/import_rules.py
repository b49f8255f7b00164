"""The import-linter contract for front doors. pyproject.toml names it."""

from collections.abc import Iterator

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class FrontDoors(Contract):
    """Outsiders use a package's front door, and its own modules never do.

    A door loads lazily from its `__init__.pyi`, which import-linter does not read. Any circle that
    this hides from `acyclic_siblings` has a module in it that imports from a door above itself.
    """

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        faults = sorted(_faults(graph))
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for fault in check.metadata["faults"]:
            output.print_error(fault, bold=False)


def _faults(graph: ImportGraph) -> Iterator[str]:
    for importer in graph.modules:
        for imported in graph.find_modules_directly_imported_by(importer):
            owner, private, _ = imported.rpartition("._")
            for detail in graph.get_import_details(importer=importer, imported=imported):
                place = f"{importer} -> {imported} (l.{detail['line_number']})"
                if private and not f"{importer}.".startswith(f"{owner}."):
                    yield f"{place}: private to {owner}. Import from its front door."
                # The version is defined in the door itself, and loads nothing.
                version = detail["line_contents"].endswith("import __version__")
                if importer.startswith(f"{imported}.") and not version:
                    yield f"{place}: its own front door. Import from the defining module."
