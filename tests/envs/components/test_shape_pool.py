"""The pool of shapes as it is shipped. Other tests use a smaller one, because its fast gravity takes long to build."""

from collections import Counter

import numpy as np
import pytest

from asteroid_landing.envs.registry import make_task


def test_the_shipped_pool_has_distinct_closed_shapes_with_open_sites_and_clear_starts():
    digests = []
    for part, size in (("training", 12), ("test", 8)):
        resolved = make_task("UnknownBody-v0", shapes=part, gravity="exact").resolve()
        assert len(resolved.world.bodies) == size
        for index, (body, _) in enumerate(resolved.world.bodies):
            digests.append(body.shape.digest)
            edges = Counter(edge for a, b, c in body.shape.faces.tolist() for edge in ((a, b), (b, c), (c, a)))
            assert all(count == edges[head, tail] == 1 for (tail, head), count in edges.items()), body.name
            volume = np.linalg.det(body.shape.corners).sum() / 6
            assert volume == pytest.approx(4 / 3 * np.pi * 500**3, rel=1e-9), body.name

            places = [place for place in resolved.places if place.body_index == index]
            sites = np.array([place.briefing.site for place in places])
            normals = np.array([place.briefing.normal for place in places])
            starts = np.array([place.start.centre for place in places])
            assert len(np.unique(sites, axis=0)) == 16, body.name
            assert np.abs(body.surface.clearance(sites)[0]).max() < 1e-3, body.name
            assert body.surface.clearance(starts)[0].min() > resolved.start_radius > 0, body.name
            lifted = sites + 0.1 * normals
            for direction in (normals, starts - lifted):
                assert np.isinf(body.surface.cast(lifted, direction)[0]).all(), body.name
    assert len(set(digests)) == 20
