"""A contract for import-linter: a file imports from the files beside it, or from a folder as a whole."""

from importlinter import Contract, ContractCheck, output


class ThroughFolders(Contract):
    def check(self, graph, verbose):
        folders = {module.rpartition(".")[0] for module in graph.modules}
        faults = [
            f"{importer} imports {imported}"
            for importer in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(importer))
            if not is_in_view(
                importer if importer in folders else importer.rpartition(".")[0], imported, folders
            )
        ]
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)
        output.print_error("Import it from its folder, and list it in that folder's __init__.py.", bold=False)


def is_in_view(folder, imported, folders):
    """A folder sees its own files, the folders in it and beside it or any of its parents, and a package's folders."""
    parent = imported.rpartition(".")[0]
    if imported not in folders:
        return parent == folder
    if f"{folder}.".startswith(f"{imported}."):
        # Its own __init__.py imports it, so this would run in a circle.
        return False
    return "." not in parent or f"{folder}.".startswith(f"{parent}.")
