import numpy as np
import pytest
from scipy import ndimage

from asteroid_landing.agents.perception import load_detector, scoring
from asteroid_landing.agents.perception.detectors import REALISTIC_NETWORKS
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task


def first_frames(rows, **options):
    batch = Batch(
        make_task("HazardLanding-v0", pixels=64, gates=(60.0,), view="image+range", **options).resolve(), rows
    )
    batch.reset([1] * rows, {"episode": np.arange(rows)[::-1]})
    return {name: values[-1] for name, values in batch.observe().items()}


def test_a_realistic_image_shows_the_same_scene_as_the_plain_one():
    plain = first_frames(1)
    bare = first_frames(1, images="realistic", photometry="lambert", albedo_contrast=0.0)
    np.testing.assert_array_equal(bare["range"], plain["range"])
    lit = plain["image"][0].astype(float)
    expected = ndimage.gaussian_filter(lit, 0.7, mode="nearest") * 256 / 3 / lit[lit > 0].mean()
    assert np.std(bare["image"][0] - expected) == pytest.approx(0.02 * 256 / 3, rel=0.2)  # which is the noise

    textured = first_frames(1, images="realistic")["image"]
    assert np.std(textured[0] - expected) > 0.06 * 256 / 3
    np.testing.assert_array_equal(first_frames(2, images="realistic")["image"], textured)


@pytest.mark.long
def test_the_detectors_that_ship_for_realistic_images_find_safe_sites_in_them():
    resolved = make_task("HazardLanding-v0", images="realistic").resolve()
    frames, truths = zip(*scoring.labelled_frames(resolved, "image", 1, range(20)), strict=True)
    sites = scoring.safe_sites([np.where(frame.in_view, truth, 1) for frame, truth in zip(frames, truths, strict=True)])
    for detector in map(load_detector, REALISTIC_NETWORKS):
        score = scoring.Score.of([detector(frame) for frame in frames], sites, detector.threshold)
        assert score.precision > 0.95 > sites.mean() and score.recall > 0.3
