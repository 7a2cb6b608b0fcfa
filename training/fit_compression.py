"""Fit the evidence from which a picture counts as a former JPEG: python -m training.fit_compression PICTURES.

The script prints the line to put in the source, and changes no file.
"""

import argparse
from pathlib import Path

import numpy as np

from restorecli.estimate.noise.compression import strongest_lattice
from training import examples
from training.drawings import log_uniform
from training.material import Material, split

MISSED = 0.03  # of the compressed pictures; a false alarm does far more harm than a miss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of clean pictures")
    parser.add_argument("--patches", type=int, default=1500)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    material, never, once = Material(split(arguments.pictures)[0], 200, rng), [], []
    for index in range(arguments.patches):
        clean = examples.OLD_JPEG.scene(material, rng)
        plain = examples.stored((examples.white if index % 3 == 0 else examples.noiseless)(clean, rng))
        never.append(strongest_lattice(plain.observed)[0])
        if index % 3 == 1:
            compressed = examples.compressed(plain, int(log_uniform(rng, 8, 80)), rng, known=False)
            once.append(strongest_lattice(compressed.observed)[0])
    evidence = float(np.quantile(once, MISSED))
    print(f"EVIDENCE = {evidence:.1f}; {np.mean(np.array(never) > evidence):.2%} of the other patches reach it")


if __name__ == "__main__":
    main()
