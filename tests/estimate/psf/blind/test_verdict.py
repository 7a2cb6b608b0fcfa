import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, signal

from restorecli.estimate.psf.blind.kernels import resized
from restorecli.estimate.psf.blind.pyramid import Plane
from restorecli.estimate.psf.blind.verdict import find_blur
from restorecli.problem.tone import ToneCurve
from tests.blurs import blurred, disk, hook, likeness, scene
from tests.pictures import page, with_noise


def found_in(*pictures, tone=None, **options):
    return find_blur([Plane.of(np.float32(one)[None], tone, 255, is_colour=False) for one in pictures], **options)


def test_shake_is_found_the_right_way_round_and_at_its_own_size():
    found = found_in(blurred(scene(), hook())[0])
    assert found.kind == "shake"
    assert likeness(found.kernel, hook()) > max(0.82, likeness(found.kernel[::-1, ::-1], hook()) + 0.05)
    assert found.kernel.sum() == pytest.approx(1)
    assert ndimage.center_of_mass(found.kernel) == pytest.approx(np.array(found.kernel.shape) // 2, abs=0.5)
    assert 11 <= found.length <= 17


def test_defocus_is_found():
    found = found_in(blurred(scene("ascent"), disk(4.3))[0])
    assert found.kind == "defocus"
    assert likeness(found.kernel, disk(4.3)) > 0.98


@pytest.mark.parametrize(("side", "length"), [(136, 7), (200, 15)])
def test_a_thin_streak_along_the_scenes_own_lines_is_found(side, length):
    streak = np.eye(length) / length
    assert likeness(found_in(blurred(scene("ascent", side), streak)[0]).kernel, streak) > 0.7


def test_it_finds_the_shake_of_print():
    assert likeness(found_in(blurred(page(18, 176), hook(11))[0]).kernel, hook(11)) > 0.85


def test_a_long_shake_is_found_on_a_coarse_level():
    kernel = resized(hook(15), 4)
    found = found_in(blurred(scene(side=720), kernel, 2)[0])
    assert likeness(found.kernel, kernel) > 0.85


def test_clipped_lamps_draw_the_kernel():
    tone, light = ToneCurve("srgb", 255), 0.05 * scene("gravel", 240)
    light[[50, 60, 120, 180, 190], [60, 170, 110, 50, 180]] = 12_000
    seen = with_noise(tone.values(signal.fftconvolve(ndimage.gaussian_filter(light, 0.7), hook(19), "valid")), 3)
    assert (seen > 255).any()
    assert likeness(found_in(seen.clip(0, 255), tone=tone).kernel, hook(19)) > 0.8


def test_pictures_share_one_kernel_and_gaps_are_no_edges():
    first, second = (blurred(scene(name, 150), hook(9))[0] for name in ("camera", "ascent"))
    first[40:70, 20:60] = np.nan
    assert likeness(found_in(first, second).kernel, hook(9)) > 0.85


def test_the_users_limit_bounds_its_size():
    assert found_in(blurred(scene(side=128), disk(5))[0], longest=5).length <= 5


def subject_on_a_soft_ground():
    subject = ndimage.gaussian_filter(1.0 * (np.hypot(*(np.indices((220, 220)) - 110)) < 40), 1)
    return with_noise(subject * scene(side=220) + (1 - subject) * blurred(scene("ascent", 240), disk(5), 0)[0], 1)


@pytest.mark.parametrize(
    ("picture", "reasons"),
    [
        (scene, "sharp"),
        (lambda: np.asarray(Image.fromarray(page(side=128))), "sharp flat"),
        (lambda: 127 + 120 * np.cos(np.hypot(*(np.indices((128, 128)) - 64)) ** 2 / 50), "sharp flat"),
        (subject_on_a_soft_ground, "uneven"),
        (lambda: with_noise(np.full((96, 96), 100.0), 5), "flat"),
        (lambda: np.full((96, 96), 7.0), "flat"),
        (lambda: np.full((96, 96), np.nan), "flat"),
        (lambda: scene()[:40], "small"),
    ],
    ids=["photograph", "print", "zone plate", "subject", "noise", "constant", "void", "strip"],
)
def test_no_blur_is_chosen_with_its_reason(picture, reasons):
    found = found_in(picture())
    assert found.kernel.tolist() == [[1]]
    assert found.reason in reasons.split()
