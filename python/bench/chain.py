"""Times a control cycle from Python on the chain of masses. Each ratio is the median over interleaved rounds."""

import argparse
import ctypes
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

import proxlq
from plant import MOST_U, MOST_X, Array, Plant, chain_of_masses, closed_loop
from sparse_peers import Controller, with_osqp, with_piqp

# Runs every cycle. It returns the seconds of one, and the controls.
Lap: TypeAlias = Callable[[], tuple[float, Array]]

PLANTS = {2: 30, 6: 30, 18: 80}  # The horizon for each number of masses.
TOLERANCE = 1e-6
OSQP_SETTINGS: list[dict[str, Any]] = [
    {"cost_scale": 1, "scaling": 0, "shift": True},
    {"cost_scale": 1e-3, "scaling": 10, "shift": True},
    {"cost_scale": 1e-3, "scaling": 10, "shift": False},
]


def with_proxlq(plant: Plant, limited: bool = True, new_matrices: bool = False) -> Controller:
    solver = proxlq.Solver(**plant.arguments(limited))
    blocks = {"A": plant.A, "B": plant.B, "Q": plant.Q, "R": plant.R, "S": 0 * plant.B} if new_matrices else {}
    stacks: Any = {name: np.stack([block] * (plant.horizon + (name == "Q"))) for name, block in blocks.items()}

    def control(x: Array) -> Array:
        u: Array = solver.solve(x, **stacks).u[0]
        if limited:
            solver.shift()
        return u

    return control


def lap_of(control: Controller, states: Array) -> Lap:
    def lap() -> tuple[float, Array]:
        start = time.perf_counter()
        controls = [control(x) for x in states]
        return (time.perf_counter() - start) / len(states), np.array(controls)

    return lap


def next_lap_of(control: Controller, stretches: Sequence[Array]) -> Lap:
    """Each lap goes on with states that the solver has not seen, after a first that is not counted."""
    laps = (lap_of(control, states)() for states in stretches)
    next(laps)
    return lambda: next(laps)


def second_lap(plant: Plant, limited: bool, new_matrices: bool, states: Array) -> tuple[float, Array]:
    """Of a new solver, as in C++: an older one would have kept more of its work."""
    lap = lap_of(with_proxlq(plant, limited, new_matrices), states)
    lap()
    return lap()


def lap_in_cpp(library: str, plant: Plant, limited: bool, states: Array) -> Lap:
    time_cycles = ctypes.CDLL(library).time_cycles
    time_cycles.restype = ctypes.c_double

    def lap() -> tuple[float, Array]:
        controls, most = np.empty((len(states), plant.B.shape[1])), np.array([MOST_X, MOST_U])
        matrices = [matrix.ctypes for matrix in (plant.A, plant.B, plant.Q, plant.R)]
        arrays = [*matrices, most.ctypes if limited else None, states.ctypes, controls.ctypes]
        seconds = time_cycles(plant.horizon, *plant.B.shape, len(states), *arrays)
        if seconds < 0:
            raise RuntimeError("a solve in C++ failed")
        return seconds / len(states), controls

    return lap


def race(laps: Mapping[str, Lap], rounds: int) -> dict[str, tuple[float, float, float]]:
    """For each: its time, that over the first one's, and the largest difference of their controls."""
    runs = [[lap() for lap in laps.values()] for _ in range(rounds)]
    times = np.array([[seconds for seconds, _ in run] for run in runs])
    errors = [float(np.abs(controls - runs[-1][0][1]).max()) for _, controls in runs[-1]]
    figures = zip(np.median(times, 0), np.median(times / times[:, :1], 0), errors, strict=True)
    return dict(zip(laps, figures, strict=True))


def beside_cpp(library: str, masses: list[int], rounds: int) -> None:
    print("| N, nx, nu | Problem | C++, µs | Python over C++: new x_0 | All matrices new |")
    print("| --- " * 5 + "|")
    for count in masses:
        plant = chain_of_masses(PLANTS[count], count)
        states = closed_loop(plant, 30)
        for limited in (True, False):
            laps = {"C++": lap_in_cpp(library, plant, limited, states)}
            for name, new in (("x0", False), ("all", True)):
                laps[name] = partial(second_lap, plant, limited, new, states)
            cpp, x0, everything = race(laps, rounds).values()
            if not max(x0[2], everything[2]) < TOLERANCE:
                raise RuntimeError("the controls of Python and C++ differ")
            kind = "limits" if limited else "no limits"
            print(
                f"| {sizes_of(plant)} | {kind} | {1e6 * cpp[0]:.0f} | {x0[1]:.2f} | {everything[1]:.2f} |", flush=True
            )


def beside_peers(masses: list[int], rounds: int) -> None:
    variants: dict[str, list[Callable[[Plant], Controller]]] = {
        "PIQP": [partial(with_piqp, kkt_solver=k, tolerance=TOLERANCE) for k in ("sparse_multistage", "sparse_ldlt")],
        "OSQP": [partial(with_osqp, **settings, tolerance=TOLERANCE) for settings in OSQP_SETTINGS],
        "OSQP at 1e-3": [partial(with_osqp, **settings, tolerance=1e-3) for settings in OSQP_SETTINGS],
    }
    print("| N, nx, nu | Solver | Cycle, µs | Over proxlq's | Largest difference in u_0 |")
    print("| --- " * 5 + "|")
    for count in masses:
        plant = chain_of_masses(PLANTS[count], count)
        stretches = np.split(closed_loop(plant, 20 * (rounds + 1)), rounds + 1)
        laps = {"proxlq": next_lap_of(with_proxlq(plant), stretches)}
        for peer, makers in variants.items():
            best = min(makers, key=lambda make: lap_of(make(plant), stretches[0])()[0])
            laps[peer] = next_lap_of(best(plant), stretches)
        for name, (seconds, ratio, error) in race(laps, rounds).items():
            print(f"| {sizes_of(plant)} | {name} | {1e6 * seconds:.0f} | {ratio:.1f} | {error:.0e} |", flush=True)


def batches(masses: list[int], rounds: int) -> None:
    print("| N, nx, nu | Call | Per problem, µs | Over a batch on all threads |")
    print("| --- " * 4 + "|")
    for count in masses:
        plant = chain_of_masses(PLANTS[count], count)
        for name, (seconds, ratio, _) in race(batch_laps(plant, closed_loop(plant, 2000 // count)), rounds).items():
            print(f"| {sizes_of(plant)} | {name} | {1e6 * seconds:.0f} | {ratio:.2f} |", flush=True)


def batch_laps(plant: Plant, states: Array) -> dict[str, Lap]:
    arguments = {**plant.arguments(), "x0": states}
    batch = proxlq.solve_batch(**arguments)

    def timed(call: Callable[[], object]) -> tuple[float, Array]:
        start = time.perf_counter()
        call()
        return (time.perf_counter() - start) / len(states), batch.u

    calls: dict[str, Callable[[], object]] = {
        "solve_batch": lambda: proxlq.solve_batch(**arguments),
        "solve_batch, one thread": lambda: proxlq.solve_batch(**arguments, threads=1),
        "a loop over solve": lambda: [proxlq.solve(**{**arguments, "x0": x}) for x in states],
        "the batch's gradient": lambda: batch.gradient(u=batch.u),
    }
    return {name: partial(timed, call) for name, call in calls.items()}


def sizes_of(plant: Plant) -> str:
    return f"{plant.horizon}, {plant.B.shape[0]}, {plant.B.shape[1]}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["cpp", "peers", "batch"])
    parser.add_argument("--twin", help="twin.cpp as a shared library, for the table beside C++")
    parser.add_argument("--masses", type=int, nargs="+", choices=PLANTS, default=list(PLANTS))
    parser.add_argument("--rounds", type=int, default=9)
    options = parser.parse_args()
    if options.table == "cpp" and options.twin is None:
        parser.error("the table beside C++ needs --twin")
    tables: dict[str, Callable[[list[int], int], None]] = {
        "cpp": partial(beside_cpp, options.twin),
        "peers": beside_peers,
        "batch": batches,
    }
    tables[options.table](options.masses, options.rounds)


if __name__ == "__main__":
    main()
