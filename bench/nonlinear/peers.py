"""Solves the classic problems with proxlq, Ipopt and fatrop, from the same guess and to a tolerance of 1e-6.

A problem counts as solved if the solver says so, no constraint is off by 1e-5, and the cost is at most 1e-4 above the
reference. Both are measured here, on the trajectory that was returned. A solver's own time is that of its solve, less
the time in the problem's functions; building it is not timed. Times and ratios are medians over interleaved rounds.
"""

import argparse
import multiprocessing
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import casadi as ca
import numpy as np

import proxlq
from classic import CLASSICS
from proxlq import nonlinear
from transcription import Array, Transcription, rescaled

TOLERANCE, TIME_LIMIT = 1e-6, 20
QUIET = {"print_time": False, "record_time": True, "show_eval_warnings": False}

# A peer's name in CasADi, and its settings. The first are its defaults.
PEERS: dict[str, tuple[str, list[dict[str, Any]]]] = {
    "Ipopt": ("ipopt", [{"sb": "yes"}, {"sb": "yes", "mu_strategy": "adaptive"}]),
    "fatrop": ("fatrop", [{}, {"mu_init": 0.1}]),
}


class Run(NamedTuple):
    status: str  # "solved", as far as the solver knows.
    iterations: int = 0
    own_seconds: float = np.nan
    z: Array | None = None


Contender: TypeAlias = Callable[[], Run]

# The verdict, the iterations, and the own time in each round.
Score: TypeAlias = tuple[str, int, list[float]]


def with_proxlq(problem: nonlinear.Problem, nlp: Transcription, compile: bool) -> Contender:
    solver = nonlinear.Solver(problem, compile=compile, tolerance=TOLERANCE, time_limit=TIME_LIMIT)

    def run() -> Run:
        try:
            solution = solver.solve(warm_start=False)
        except proxlq.SolveError as error:
            return Run(error.status.replace("_", " "), error.iterations)
        return Run("solved", solution.iterations, solution.time - solution.function_time, nlp.unknowns_of(solution))

    return run


def with_peer(nlp: Transcription, plugin: str, settings: dict[str, Any]) -> Contender:
    options = {plugin: {"tol": TOLERANCE, "print_level": 0, **settings}, **QUIET}
    options["equality"] = np.equal(nlp.arguments["lbg"], nlp.arguments["ubg"]).tolist()
    if plugin == "fatrop":
        options["structure_detection"] = "auto"
    solver = ca.nlpsol("peer", plugin, nlp.symbols, options)

    def run() -> Run:
        z, stats = solver(**nlp.arguments)["x"].full().ravel(), solver.stats()
        in_functions = sum(stats[key] for key in stats if key.startswith("t_wall_nlp_"))
        code = stats["return_status"]
        failure = code.replace("_", " ").lower() if isinstance(code, str) else f"error {code}"
        status = "solved" if code in (0, "Solve_Succeeded") else failure
        return Run(status, stats["iter_count"], stats["t_wall_total"] - in_functions, z)

    return run


def try_apart(contender: Contender) -> Run:
    """In a forked process, which can be ended: fatrop has no time limit."""
    context = multiprocessing.get_context("fork")
    inbox, outbox = context.Pipe(duplex=False)
    with inbox:
        with outbox:
            child = context.Process(target=lambda: outbox.send(contender()))
            child.start()
        try:
            run: Run = inbox.recv() if inbox.poll(TIME_LIMIT) else Run("out of time")
        except EOFError:
            run = Run("crashed")
    child.kill()
    child.join()
    return run


def verdict(run: Run, nlp: Transcription, reference: float) -> str:
    if run.status != "solved" or run.z is None:
        return run.status
    cost, violation = nlp.cost_and_violation(run.z)
    if not violation < 1e-5:
        return f"off by {violation:.0e}"
    return "solved" if cost - reference <= 1e-4 * abs(reference) else "higher cost"


def contest(problem: nonlinear.Problem, reference: float, options: argparse.Namespace) -> dict[str, Score]:
    nlp = Transcription(problem)
    ours = with_proxlq(problem, nlp, options.compile)
    entries = {"proxlq": (ours, ours())}
    for peer, (plugin, variants) in PEERS.items():
        contenders = [with_peer(nlp, plugin, settings) for settings in (variants if options.tuned else variants[:1])]
        trials = [(contender, try_apart(contender)) for contender in contenders]
        entries[peer] = min(trials, key=lambda one: (verdict(one[1], nlp, reference) != "solved", one[1].own_seconds))
    scores: dict[str, Score] = {
        name: (verdict(run, nlp, reference), run.iterations, []) for name, (_, run) in entries.items()
    }
    for _ in range(options.rounds):
        for name, (status, _, times) in scores.items():
            if status == "solved":
                times.append(entries[name][0]().own_seconds)
    return scores


def cells(score: Score) -> str:
    status, iterations, times = score
    return f"{status} | {iterations or ''} | " + (f"{1e3 * statistics.median(times):.1f}" if times else "")


def summary(peer: str, contests: list[dict[str, Score]]) -> str:
    pairs = [(scores["proxlq"], scores[peer]) for scores in contests if scores["proxlq"][2] and scores[peer][2]]
    if not pairs:
        return f"| {peer} | 0 | | |"
    iterations = statistics.geometric_mean(theirs[1] / ours[1] for ours, theirs in pairs)
    seconds = statistics.geometric_mean(float(np.median(np.divide(theirs[2], ours[2]))) for ours, theirs in pairs)
    return f"| {peer} | {len(pairs)} | {iterations:.2f} | {seconds:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all of: {', '.join(CLASSICS)}")
    parser.add_argument("--rescale", type=int, metavar="SEED", help="give each unknown a unit from 0.01 to 100")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 100), metavar="COUNT")
    parser.add_argument("--tuned", action="store_true", help="give each peer the better of two barrier settings")
    parser.add_argument("--compile", action="store_true", help="compile proxlq's functions")
    options = parser.parse_intermixed_args()
    for name in set(options.names) - set(CLASSICS):
        parser.error(f"there is no problem {name!r}")

    solvers = ["proxlq", *PEERS]
    print("| Problem |" + "".join(f" {solver} | Iterations | Own ms |" for solver in solvers))
    print("| --- " * (1 + 3 * len(solvers)) + "|")
    contests = []
    for name in options.names or CLASSICS:
        build, reference = CLASSICS[name]
        problem = build()
        if options.rescale is not None:
            problem = rescaled(problem, np.random.default_rng([options.rescale, list(CLASSICS).index(name)]))
        contests.append(contest(problem, reference, options))
        print(f"| {name} | {' | '.join(map(cells, contests[-1].values()))} |", flush=True)
    counts = (sum(scores[solver][0] == "solved" for scores in contests) for solver in solvers)
    print("| Solved |" + "".join(f" {count} of {len(contests)} | | |" for count in counts))
    print("\n| Peer | Solved by both | Its iterations over proxlq's, geometric mean | Its own time over proxlq's |")
    print("| --- " * 4 + "|", *(summary(peer, contests) for peer in PEERS), sep="\n")


if __name__ == "__main__":
    main()
