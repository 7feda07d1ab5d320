#!/usr/bin/env python3
"""Reruns the benchmarks and redraws their plots in docs/images. Needs matplotlib.

    bench/plot.py                   build, measure and draw everything (some minutes, on an idle machine)
    bench/plot.py latency scan      only these
    bench/plot.py --no-run          draw from the CSV files of the last run
"""

import argparse
import csv
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

try:
    from matplotlib import rcParams, ticker
    from matplotlib.figure import Figure
except ImportError:
    sys.exit("bench/plot.py needs matplotlib: install python3-matplotlib, or run 'pip install matplotlib'")

ROOT = Path(__file__).resolve().parent.parent
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"
KINDS = {
    "plain": "HPIPM",
    "packed": "HPIPM with its packing",
    "rows": "fatrop",
    "constrained": "aligator, constraints",
    "proximal": "aligator 0.15, $\\mu_d > 0$",
    "implicit": "aligator 0.15, dense E",
    "threads": "one thread (ours on two)",
}

rcParams.update({"font.size": 9, "axes.grid": True, "grid.alpha": 0.25, "axes.axisbelow": True})
rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False})
rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "proxlq", "lines.markersize": 4})


def column(rows, name):
    return [float(row[name]) for row in rows]


def grouped(rows, key):
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def sizes(row):
    constraints = f", nc = {row['nc']}" if row.get("nc", "0") != "0" else ""
    return f"N = {row['N']}, nx = {row['nx']}, nu = {row['nu']}{constraints}"


def horizon_of(row):
    return int(row["name"].split("/")[1])


def thread_count(row):
    return "1 thread" if row["threads"] == "1" else f"{row['threads']} threads"


def log_axis(axis, base=10):
    """A logarithmic axis with plain numbers on it."""
    getattr(axis.axes, f"set_{axis.axis_name}scale")("log", base=base)
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def draw_compare(figure, rows):
    rows = [row for row in rows if row["kind"] in KINDS]
    axes = figure.subplots()
    places = range(len(rows))
    ratios = column(rows, "ratio")
    axes.barh(places, ratios, color=BLUE)
    axes.axvline(1, color=ORANGE)
    for place, ratio in zip(places, ratios):
        axes.annotate(f"{ratio:.2f}×", (ratio, place), xytext=(4, 0), textcoords="offset points", va="center")
    axes.set_yticks(places, [f"{KINDS[row['kind']]}: {sizes(row)}" for row in rows])
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.grid(axis="y", visible=False)
    axes.set_xlabel("speed-up of one sweep on the baseline")
    figure.set_figheight(5)


def draw_scan(figure, rows):
    times, ratios = figure.subplots(1, 2)
    short, long = ([row for row in rows if row["N"] == horizon] for horizon in ("20", "100"))
    nx = column(long, "nx")
    times.plot(nx, column(long, "baseline"), color=ORANGE, label="HPIPM, best variant")
    times.plot(nx, column(long, "ours"), color=BLUE, label="proxlq")
    log_axis(times.xaxis, 2)
    log_axis(times.yaxis)
    times.set(xlabel="nx", ylabel="µs per stage at N = 100")
    times.legend()
    ratios.plot(nx, column(long, "ratio"), color=BLUE, label="N = 100")
    ratios.plot(nx, column(short, "ratio"), color=GREY, label="N = 20")
    ratios.legend()
    ratios.axhline(1, color=ORANGE)
    ratios.set(xlabel="nx", ylabel="speed-up on HPIPM", ylim=(0, None))
    figure.suptitle("One sweep on one thread, nu = nx / 3")


def draw_horizon(figure, rows):
    total, per_stage = figure.subplots(1, 2)
    rows = [row for row in rows if row["name"].endswith("_median")]
    for series, points in sorted(grouped(rows, lambda row: row["name"].split("/")[0]).items()):
        points.sort(key=horizon_of)
        horizons = [horizon_of(row) for row in points]
        times = column(points, "real_time")
        name, _, threads = series.partition("parallel_")
        label = f"parallel, {threads} threads" if threads else name.replace("_", " ")
        total.plot(horizons, [time / 1000 for time in times], "o-", label=label)
        per_stage.plot(horizons, [time / horizon for time, horizon in zip(times, horizons)], "o-")
    for axes, label in ((total, "ms per sweep"), (per_stage, "µs per stage")):
        log_axis(axes.xaxis, 2)
        log_axis(axes.yaxis, 10 if axes is total else 2)
        axes.set(xlabel="horizon N", ylabel=label)
    total.legend()
    figure.suptitle("Horizon scaling, nx = 36, nu = 12")


def draw_latency(figure, rows):
    axes = figure.subplots()
    for threads, cycles in grouped(rows, thread_count).items():
        times = sorted(column(cycles, "microseconds"))
        count = len(times)
        label = f"{threads}: median {times[(count - 1) // 2]:.0f} µs, worst {times[-1]:.0f} µs"
        axes.plot(times, [100 * (count - rank) / count for rank in range(count)], drawstyle="steps-pre", label=label)
    log_axis(axes.xaxis)
    log_axis(axes.yaxis)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5, 7)))
    axes.set(xlabel="µs per sweep", ylabel="% of cycles that took this long or longer")
    axes.legend()
    figure.suptitle(f"Latency over {count:,} cycles with rewritten data, {sizes(rows[0])}")


def draw_growth(figure, rows):
    """The last series, over nx. The others are pairs of horizons, which a table shows better."""
    time, memory = figure.subplots(1, 2)
    rows = [row for row in rows if row["series"] == rows[-1]["series"]]
    for threads, points in grouped(rows, thread_count).items():
        nx = column(points, "nx")
        time.plot(nx, column(points, "ms"), "o-", label=threads)
        memory.plot(nx, column(points, "solver_mb"), "o-", label=f"solver, {threads}")
    memory.plot(nx, column(points, "problem_mb"), "--", color=GREY, label="problem")
    for axes, label in ((time, "ms per sweep"), (memory, "MB of heap")):
        log_axis(axes.xaxis, 2)
        log_axis(axes.yaxis)
        axes.set(xlabel="nx", ylabel=label)
        axes.legend()
    figure.suptitle(f"Growth with the state, N = {rows[0]['N']}, nu = nx / 3")


def draw_projection(figure, rows):
    groups = grouped(rows, sizes)
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    for axes, (title, points) in zip(panels, groups.items()):
        cores = column(points, "cores")
        band = [[efficiency * count for count in cores] for efficiency in (0.5, 0.6)]
        axes.fill_between(cores, *band, color=GREY, alpha=0.25, linewidth=0, label="50-60% efficiency")
        axes.plot(cores, column(points, "paper_bound"), "--", color=ORANGE, label="the paper's bound")
        axes.plot(cores, column(points, "speedup"), "o-", color=BLUE, label="proxlq, projected")
        axes.plot([2], column(points, "measured_on_two")[:1], "x", color="black", label="measured")
        log_axis(axes.xaxis, 2)
        log_axis(axes.yaxis, 2)
        axes.set(xlabel="cores", title=title)
    panels[0].set_ylabel("speed-up on one thread")
    panels[-1].legend(fontsize=8)
    figure.suptitle("A projection from the critical path timed on one core, not a measurement on many")


GOOGLE_OPTIONS = ["--benchmark_repetitions=5", "--benchmark_min_time=0.05", "--benchmark_out_format=csv"]
GOOGLE_OPTIONS += ["--benchmark_enable_random_interleaving=true", "--benchmark_report_aggregates_only=true"]

# name: the program and its arguments, its option for the CSV file, and how to draw that
PLOTS = {
    "compare": (["compare"], "--csv", draw_compare),
    "scan": (["compare", "scan", "--seconds=0.2"], "--csv", draw_scan),
    "horizon": (["horizon", *GOOGLE_OPTIONS], "--benchmark_out", draw_horizon),
    "latency": (["latency"], "--csv", draw_latency),
    "growth": (["growth"], "--csv", draw_growth),
    "projection": (["projection"], "--csv", draw_projection),
}


def read_rows(path):
    """Google Benchmark writes a description of the machine above its header."""
    lines = path.read_text().splitlines()
    start = next((index for index, line in enumerate(lines) if line.startswith("name,")), 0)
    return list(csv.DictReader(lines[start:]))


def measure(name, table, programs):
    (program, *arguments), option, _ = PLOTS[name]
    launcher = [programs / f"bench_{program}"] if programs else ["bash", ROOT / "cmake/run.sh", "bench", program]
    if subprocess.run([*launcher, *arguments, f"{option}={table}"], check=False).returncode != 0:
        sys.exit(f"bench_{program} failed")


def draw(name, table, image):
    rows = read_rows(table) if table.exists() else []
    if not rows:
        print(f"{image} is left as it was: {table} has no rows (it was not measured, or its peer is not installed)")
        return
    figure = Figure(figsize=(8.5, 3.8), constrained_layout=True)
    PLOTS[name][2](figure, rows)
    figure.savefig(image, metadata={"Date": None} if image.suffix == ".svg" else None)
    print(f"drew {image}")


def main():
    build = Path(os.environ.get("PROXLQ_BUILD_DIR", ROOT / "build/run"))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("plots", nargs="*", help=f"any of: {', '.join(PLOTS)} (default: all)")
    parser.add_argument("--no-run", action="store_true", help="do not measure again")
    parser.add_argument("--programs", type=Path, help="folder of built programs (default: cmake/run.sh builds them)")
    parser.add_argument("--results", type=Path, default=build / "results", help="folder of the CSV files")
    parser.add_argument("--images", type=Path, default=ROOT / "docs/images", help="folder of the plots")
    parser.add_argument("--format", choices=["svg", "png"], default="svg")
    options = parser.parse_args()
    for name in options.plots:
        if name not in PLOTS:
            parser.error(f"no plot is named '{name}'")
    for folder in (options.results, options.images):
        folder.mkdir(parents=True, exist_ok=True)
    for name in options.plots or PLOTS:
        table = options.results.resolve() / f"{name}.csv"
        if not options.no_run:
            measure(name, table, options.programs and options.programs.resolve())
        draw(name, table, options.images / f"{name}.{options.format}")


if __name__ == "__main__":
    main()
