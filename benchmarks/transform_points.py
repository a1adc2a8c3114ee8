"""Transform a million points, each with its own epoch, through the Python API."""

import numpy as np
from common import fastest

import combine


def main() -> None:
    random = np.random.default_rng(1)
    position = random.normal(size=(1_000_000, 3))
    position *= 6.37e6 / np.linalg.norm(position, axis=1, keepdims=True)
    velocity, epochs = (
        random.normal(0, 0.02, position.shape),
        random.uniform(1990, 2030, len(position)),
    )
    route = combine.transformation("ITRF2014", "ETRF2000")
    print(f"ITRF2014 to ETRF2000, {len(route.steps)} steps")
    print(f"positions            {fastest(lambda: route.apply(position, epochs)):.3f} s")
    print(
        "with velocities      "
        f"{fastest(lambda: route.apply_with_velocity(position, velocity, epochs)):.3f} s"
    )


if __name__ == "__main__":
    main()
