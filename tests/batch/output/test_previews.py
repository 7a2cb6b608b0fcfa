import json
from pathlib import Path

import numpy as np
import tifffile

from restorecli.batch.execution import stages
from restorecli.batch.output.records import RESIDUAL
from tests.batch.support import picture, records, run, save, write_recipe


def preview():
    (record,) = records().values()
    script = Path("out", record["preview"]).read_text()
    return json.loads(script[script.index("{") : script.rindex(")")])


def test_a_series_still_ends_if_some_tiles_have_no_residual_past_the_first_frame(monkeypatch):
    """Release 1.0.0 left its tiles so."""
    tifffile.imwrite("s.ome.tif", np.stack([picture(seed=seed) for seed in range(2)]), metadata={"axes": "TYX"})
    layers_of, later_tiles = stages.layers_of, []

    def as_release_1_at_first(batch, files, frame, restoration):
        later_tiles.extend([frame] * frame)
        layers = layers_of(batch, files, frame, restoration)
        return {layer: array for layer, array in layers.items() if layer[0] != RESIDUAL or len(later_tiles) != 1}

    monkeypatch.setattr(stages, "layers_of", as_release_1_at_first)
    write_recipe(input="s.ome.tif")
    run("--tile", 16)
    layers = [(block["shot"], block["layer"]) for block in preview()["blocks"]]
    assert layers == [(0, "before"), (0, "after"), (0, "residual"), (1, "before"), (1, "after")]


def test_the_voxel_size_may_come_from_the_psf_model():
    save("a.tif")
    psf = {"type": "airy", "na": 1.0, "wavelength": 500, "spacing": [0.2, 0.1]}
    write_recipe([{"type": "blur", "psf": psf}], input="a.tif")
    run()
    assert (preview()["spacing"], preview()["unit"]) == ([0.2, 0.1], "µm")
