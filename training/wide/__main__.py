"""Rebuild the weights of the network for wide holes from folders of pictures.

python -m training.wide PICTURES... -o src/blockmend/concealment/network/wide.onnx
"""

import numpy as np

from blockmend.concealment.network import session
from blockmend.concealment.network.inputs import network_input
from training.__main__ import run
from training.train import Recipe
from training.wide.masks import wide_loss
from training.wide.recover import recover

STEPS = 2400
# Shrinking takes the noise out of a picture, so small errors count for more than at full size.
RECIPE = Recipe(peak_rate=0.002, loss_knee=20.0, start=lambda: recover(session.WEIGHTS))


def damage(rng: np.random.Generator, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the network is shown of a patch with a wide hole, and the planes of the truth."""
    truth = np.ascontiguousarray(np.rot90(truth, rng.integers(4)))
    lost = wide_loss(rng, len(truth))[..., None]
    inputs = network_input(np.where(lost, np.float32(0), truth), lost, None, 8)
    return inputs, truth.transpose(2, 0, 1)


def main(arguments: list[str] | None = None) -> None:
    run(arguments, "training.wide", STEPS, RECIPE, damage)


if __name__ == "__main__":
    main()
