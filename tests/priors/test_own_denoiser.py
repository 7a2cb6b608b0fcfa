"""`denoiser`, with tiny models that move each pixel towards the mean of its 3 × 3 neighbours."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from restorecli import RecipeError
from tests.cli.commands import json_lines, restore, save
from tests.priors.non_local.test_prior import TRUTH, degraded, gaussian, noisy, psnr, restored

pytest.importorskip("onnxruntime")
onnx = pytest.importorskip("onnx")
node = onnx.helper.make_node

MEAN = node("AveragePool", ["x"], ["mean"], kernel_shape=[3, 3], pads=[1] * 4)
BLIND = [MEAN, node("Identity", ["mean"], ["y"])]
# y = x + 10 level (mean − x)
GUIDED = [
    MEAN,
    node("Sub", ["mean", "x"], ["step"]),
    node("Constant", [], ["ten"], value_float=10.0),
    node("Mul", ["level", "ten"], ["share"]),
    node("Mul", ["step", "share"], ["move"]),
    node("Add", ["x", "move"], ["y"]),
]
# Only sides that are multiples of 16 pass through this.
FOLDED = [
    node("SpaceToDepth", ["x"], ["folded"], blocksize=16),
    node("DepthToSpace", ["folded"], ["same"], blocksize=16),
    node("AveragePool", ["same"], ["y"], kernel_shape=[3, 3], pads=[1] * 4),
]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model(nodes, **shapes):
    def tensor(name, shape):
        return onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)

    graph = onnx.helper.make_graph(nodes, "tiny", [tensor(*item) for item in shapes.items()], [tensor("y", None)])
    onnx.save(onnx.helper.make_model(graph, ir_version=8, opset_imports=[onnx.helper.make_opsetid("", 13)]), "m.onnx")
    return {"type": "denoiser", "model": "m.onnx"}


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("nodes", "shape"),
    [(BLIND, [1, 1, "h", "w"]), (BLIND, ["n", 3, "h", "w"]), (BLIND, [1, "c", 40, 56]), (FOLDED, [1, 1, "h", "w"])],
    ids=["grey", "colour", "fixed size", "multiples"],
)
def test_any_model_takes_any_picture(nodes, shape, channels):
    observed = np.random.default_rng(0).normal(5000, 100, (70, 601, channels)).squeeze()
    result = restored(observed, gaussian(100), [model(nodes, x=shape)])
    expected = ndimage.uniform_filter(observed, 3, axes=(0, 1))
    np.testing.assert_allclose(result[1:-1, 1:-1], expected[1:-1, 1:-1], atol=6)


@pytest.mark.parametrize("shape", [[], [1], ["n", 1, 1, 1], [1, 1, "h", "w"]], ids=str)
def test_the_second_input_gets_the_level_as_a_share_of_the_range(shape):
    observed, prior = noisy(TRUTH, 10), model(GUIDED, x=[1, 1, "h", "w"], level=shape) | {"range": [0, 200]}
    expected = observed + 0.5 * (ndimage.uniform_filter(observed, 3) - observed)
    np.testing.assert_allclose(restored(observed, gaussian(10), [prior])[1:-1, 1:-1], expected[1:-1, 1:-1], atol=1)


def test_one_number_serves_noise_that_varies():
    truth = np.repeat([[20.0, 300.0]], 48, 0).repeat(48, 1)
    observed, photons = np.random.default_rng(0).poisson(truth).astype(float), {"noise": {"type": "poisson", "gain": 1}}
    by_number, by_map = (
        restored(observed, photons, [model(GUIDED, x=[1, 1, "h", "w"], level=shape)])
        for shape in ([1], [1, 1, "h", "w"])
    )
    assert np.std(by_number - by_map) < 0.1 * np.std(observed - by_map)


def test_it_serves_as_the_prior_of_a_blur():
    observed, degradation = degraded("blur")
    assert psnr(restored(observed, degradation, [model(BLIND, x=[1, 1, "h", "w"])]), TRUTH) > psnr(observed, TRUTH)


def test_the_command_tiles_and_redoes_the_work_when_the_model_changes():
    save(Path("a.png"), noisy(TRUTH, 10))
    arguments = "run", "denoise", "a.png", "-o", "out", "-j", 1, "--tile", 48, "--json"
    resumed = []
    for nodes in (BLIND, BLIND, FOLDED):
        model(nodes, x=[1, 1, "h", "w"])
        (record,) = json_lines(restore(*arguments, "--set", "potentials=[{type: denoiser, model: m.onnx}]"))
        resumed.append(record["resumed"])
    assert resumed == [False, True, False]


@pytest.mark.parametrize(
    ("nodes", "shapes", "words"),
    [
        (BLIND, {"x": [1, "h", "w", 3]}, "1 or 3 channels"),
        (BLIND, {"x": [1, 4, "h", "w"]}, "1 or 3 channels"),
        (BLIND, {"x": [1, 1, "h", "w"], "a": [1], "b": [1]}, "takes x"),
        ([node("GlobalAveragePool", ["x"], ["y"])], {"x": [1, 1, "h", "w"]}, "into 1×1×1×1"),
        ([MEAN, node("Sub", ["x", "mean"], ["y"])], {"x": [1, 1, "h", "w"]}, "into its noise"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(nodes, shapes, words):
    with pytest.raises(RecipeError, match=words):
        restored(TRUTH, gaussian(1), [model(nodes, **shapes)])


def test_a_broken_file_and_a_missing_runtime_are_named(monkeypatch):
    save(Path("a.png"), TRUTH)
    Path("m.onnx").write_text("not a model")
    arguments = "run", "denoise", "a.png", "-o", "out", "--set", "potentials=[{type: denoiser, model: m.onnx}]"
    assert "cannot be loaded" in restore(*arguments, status=2).stderr
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    assert "restorecli[onnx]" in restore(*arguments, status=2).stderr
