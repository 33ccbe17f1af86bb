"""The modules' imports, those made only for type checking among them."""

from graphlib import TopologicalSorter

import grimp


def test_the_estimator_has_no_circle_of_imports():
    graph = grimp.build_graph("bmsd", cache_dir=None)
    modules = graph.find_descendants("bmsd.estimation")
    order = list(TopologicalSorter({x: graph.find_modules_directly_imported_by(x) for x in modules}).static_order())
    assert order.index("bmsd.estimation.capacity.charge.model") < order.index("bmsd.estimation.model")
