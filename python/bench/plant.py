"""The chain of masses, and the states of its closed loop."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

import proxlq

Array: TypeAlias = NDArray[np.float64]

MOST_X, MOST_U = 4.0, 0.5


@dataclass
class Plant:
    horizon: int
    A: Array
    B: Array
    Q: Array
    R: Array

    def arguments(self, limited: bool = True) -> dict[str, Any]:
        limits = {"x_min": -MOST_X, "x_max": MOST_X, "u_min": -MOST_U, "u_max": MOST_U} if limited else {}
        return {**vars(self), "x0": np.zeros(len(self.A)), **limits}


def chain_of_masses(horizon: int, masses: int) -> Plant:
    """Unit masses on unit springs between two walls, with an actuator between neighbours (Wang and Boyd, 2010)."""
    nx, nu, period = 2 * masses, masses - 1, 0.5
    rates = np.zeros((nx + nu, nx + nu))
    rates[:masses, masses:nx] = np.eye(masses)
    rates[masses:nx, :masses] = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    rates[masses:nx, nx:] = np.eye(masses, nu) - np.eye(masses, nu, k=-1)
    step = expm(period * rates)
    return Plant(horizon, step[:nx, :nx].copy(), step[:nx, nx:].copy(), 1000 * np.eye(nx), 0.1 * np.eye(nu))


def closed_loop(plant: Plant, cycles: int, push: float = 0.3) -> Array:
    """The states that the controller meets when every mass gets a random push in each cycle."""
    rng, solver = np.random.default_rng(1), proxlq.Solver(**plant.arguments())
    masses = len(plant.A) // 2
    states = [np.concatenate([rng.uniform(-1, 1, masses), np.zeros(masses)])]
    while len(states) < cycles:
        states.append(solver.solve(states[-1]).x[1] + np.r_[np.zeros(masses), rng.uniform(-push, push, masses)])
    return np.array(states)
