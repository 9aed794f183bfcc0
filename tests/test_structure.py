"""Imports point one way between files too, and one type name means one thing."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

import grimp
from support.paths import ROOT


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("mkt", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def type_names(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ClassDef):
            yield node.name.lstrip("_")
        elif isinstance(node, ast.Assign):
            names = (target.id for target in node.targets if isinstance(target, ast.Name))
            yield from (name for name in names if re.fullmatch(r"([A-Z][a-z]+)+", name))


def test_no_type_name_is_defined_twice():
    counts = Counter(name for path in (ROOT / "mkt").rglob("*.py") for name in type_names(path))
    assert [name for name, count in counts.items() if count > 1] == []
