import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.codes.geometries import chord_graph, incidence_graphs, projective_plane, symplectic_quadrangle
from taper.codes.graphs import best_graph
from tests.support.running import run_json


def check_graph(edges, num_vertices, num_particles):
    graph = networkx.Graph(list(map(tuple, edges)))
    assert graph.number_of_edges() == len(edges)
    assert set(graph) <= set(range(num_vertices))
    assert networkx.is_bipartite(graph)
    assert networkx.girth(graph) >= 2 * num_particles + 2


@pytest.mark.parametrize(
    ("qubits", "particles", "modes"), [(12, 2, 16), (20, 2, 34), (26, 2, 52), (20, 3, 25), (30, 3, 45)]
)
def test_graphs_reach_the_known_sizes(qubits, particles, modes):
    (graph,) = run_json("graphs", "--qubits", qubits, "--particles", particles)["graphs"]
    check_graph(graph["edges"], qubits, particles)
    assert len(graph["edges"]) == graph["num_modes"] >= modes


@given(st.integers(2, 70), st.integers(1, 9), st.integers(0, 2))
def test_every_graph_has_its_girth(qubits, particles, seed):
    check_graph(edges := best_graph(qubits, particles, seed), qubits, particles)
    assert len(edges) >= qubits - 1


def test_the_incidence_geometries():
    for order in (2, 3, 4):
        for particles, edges in ((2, projective_plane(order)), (3, symplectic_quadrangle(order))):
            points = sum(order**power for power in range(particles + 1))
            check_graph(edges, 2 * points, particles)
            assert len(edges) == points * (order + 1)
    (hexagon,) = incidence_graphs(126, 5)
    check_graph(hexagon, 126, 5)
    assert len(hexagon) == 189


@pytest.mark.parametrize("particles", [2, 3, 4, 5])
def test_the_chord_construction_needs_a_longer_cycle_than_printed(particles):
    assert networkx.girth(networkx.Graph(chord_graph(2 * particles + 2, particles))) < 2 * particles + 2
    length = 2 * particles + 4
    check_graph(chord_graph(length, particles), length + (particles - 1) * length // 2, particles)
    assert not networkx.is_bipartite(networkx.Graph(chord_graph(length + 2, particles)))
