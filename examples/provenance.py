"""Draw all that the latest run's results were computed from, into provenance.svg. It needs Graphviz's `dot`."""

from aiida import load_profile, orm
from aiida.tools.visualization import Graph

load_profile()

runs = orm.QueryBuilder().append(orm.WorkChainNode, tag="run").order_by({"run": {"id": "desc"}})
graph = Graph(graph_attr={"rankdir": "TB"})
graph.recurse_ancestors(runs.first(flat=True).outputs.results, link_types=("create", "input_calc"))
print(graph.graphviz.render("provenance", format="svg", cleanup=True))
