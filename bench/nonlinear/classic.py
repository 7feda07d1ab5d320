"""Fourteen classic optimal control problems, stated through proxlq.nonlinear in their usual units.

Each is shot with one RK4 step a stage, from a naive guess. Its reference is the cost that Ipopt reaches on the same
grid from the same guess, at a tolerance of 1e-10.
"""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from numpy import deg2rad, inf, pi
from scipy.optimize import fsolve

from proxlq.nonlinear import Problem, Stage

N = 100
T = ca.SX.sym("T")  # A free final time.


def symbols(names: str) -> list[Any]:
    """A vector, and then its entries."""
    entries = [ca.SX.sym(name) for name in names.split()]
    return [ca.vertcat(*entries), *entries]


def ramp(first: Any, last: Any) -> Any:
    return np.linspace(first, last, N + 1)


def goddard() -> Problem:
    """The highest flight of a rocket, with a singular arc. COPS 3.0 (Dolan, Moré and Munson)."""
    (x, height, speed, mass), thrust = symbols("height speed mass"), ca.SX.sym("thrust")
    drag = 310 * speed**2 * ca.exp(500 * (1 - height))
    rate = [speed, (thrust - drag) / mass - height**-2, -2 * thrust]
    flight = Stage(x, thrust, p=T, rate=rate, dt=T / N, x_min=[1, 0, 0.6], x_max=[inf, inf, 1], u_min=0, u_max=3.5)
    summit = Stage(x, cost=-height, equalities=mass - 0.6, x_min=[1, 0, -inf])
    guess = ramp([1, 0, 1], [1, 0, 0.6])
    guess[:, 1] = ramp(0, 1) * ramp(1, 0)
    return Problem(flight, summit, [1, 0, 1], horizon=N, p_min=0, p_guess=1, x_guess=guess, u_guess=1.75)


def robot_arm() -> Problem:
    """The quickest turn of a telescopic arm. COPS 3.0."""
    pose, reach, _, tilt = symbols("reach turn tilt")
    speeds, u = ca.SX.sym("speed", 3), ca.SX.sym("u", 3)
    x, moment = ca.vertcat(pose, speeds), (reach**3 + (5 - reach) ** 3) / 3
    rate = [speeds, u / ca.vertcat(5, moment * ca.sin(tilt) ** 2, moment)]
    lower, upper = [0, -pi, 0, -inf, -inf, -inf], [5, pi, pi, inf, inf, inf]
    motion = Stage(x, u, p=T, rate=rate, dt=T / N, x_min=lower, x_max=upper, u_min=-1, u_max=1)
    start, goal = np.array([[4.5, turn, pi / 4, 0, 0, 0] for turn in (0, 2 * pi / 3)])
    guess = ramp(start, start)
    guess[:, 1], guess[:, 4] = goal[1] * ramp(0, 1) ** 2, ramp(0, 2 * goal[1])
    rest = Stage(x, p=T, cost=T, equalities=x - goal)
    return Problem(motion, rest, start, horizon=N, p_min=0, p_guess=1, x_guess=guess)


def particle_steering() -> Problem:
    """The quickest way to a height and a speed under a constant thrust. COPS 3.0."""
    x, angle, goal = ca.SX.sym("x", 4), ca.SX.sym("angle"), np.array([0, 5, 45, 0])
    rate = [x[2], x[3], 100 * ca.cos(angle), 100 * ca.sin(angle)]
    flight = Stage(x, angle, p=T, rate=rate, dt=T / N, u_min=-pi / 2, u_max=pi / 2)
    arrival = Stage(x, p=T, cost=T, equalities=(x - goal)[1:])
    return Problem(flight, arrival, np.zeros(4), horizon=N, p_min=0, p_guess=1, x_guess=ramp(0 * goal, goal))


def catalyst_mixing() -> Problem:
    """The best blend of two catalysts along a tube. COPS 3.0."""
    (x, a, b), blend = symbols("a b"), ca.SX.sym("blend")
    rate = [blend * (10 * b - a), blend * (a - 10 * b) - (1 - blend) * b]
    tube = Stage(x, blend, rate=rate, dt=1 / N, u_min=0, u_max=1)
    return Problem(tube, Stage(x, cost=a + b - 1), [1, 0], horizon=N)


def shuttle_reentry() -> Problem:
    """The greatest cross range, in feet, slugs, seconds and radians. Betts, Practical Methods; the guess is Dymos's."""
    x, altitude, _, latitude, speed, climb, azimuth = symbols("altitude longitude latitude speed climb azimuth")
    u, attack, bank = symbols("attack bank")
    radius, degrees = altitude + 20902900, attack * (180 / pi)
    gravity = 1.4076539e16 / radius**2
    pressure_per_mass = 0.002378 * ca.exp(-altitude / 23800) * speed**2 / 2 * (2690 * 32.174 / 203000)
    lift = pressure_per_mass * (0.029244 * degrees - 0.20704)
    drag = pressure_per_mass * ((6.21408e-4 * degrees - 6.1592e-3) * degrees + 0.07854)
    ground_rate = speed * ca.cos(climb) / radius
    rate = [
        speed * ca.sin(climb),
        ground_rate * ca.sin(azimuth) / ca.cos(latitude),
        ground_rate * ca.cos(azimuth),
        -gravity * ca.sin(climb) - drag,
        ground_rate + (lift * ca.cos(bank) - gravity * ca.cos(climb)) / speed,
        ground_rate * ca.sin(azimuth) * ca.tan(latitude) + lift * ca.sin(bank) / speed / ca.cos(climb),
    ]
    most = deg2rad(89)
    limits: Any = {"x_min": [0, -inf, -most, 1, -most, -inf], "x_max": [inf, inf, most, inf, most, inf]}
    glide = Stage(x, u, p=T, rate=rate, dt=T / N, u_min=deg2rad([-90, -89]), u_max=deg2rad([90, 1]), **limits)
    start = np.array([260000, 0, 0, 25600, deg2rad(-1), deg2rad(90)])
    end = np.array([80000, deg2rad(75), deg2rad(25), 2500, deg2rad(-5), deg2rad(10)])
    on_latitude = np.where(np.arange(6) == 2, most, inf)
    handover = Stage(x, cost=-latitude, equalities=(x - end)[[0, 3, 4]], x_min=-on_latitude, x_max=on_latitude)
    guesses = {"x_guess": ramp(start, end), "u_guess": deg2rad(ramp([17.4, -75], [17.4, 0])[:-1]), "p_guess": 2000}
    return Problem(glide, handover, start, horizon=N, p_min=0, **guesses)


def moon_lander() -> Problem:
    """A soft landing on the least fuel. Meditch."""
    (x, _, speed), thrust = symbols("height speed"), ca.SX.sym("thrust")
    rate = [speed, thrust - 1.5]
    descent = Stage(x, thrust, p=T, rate=rate, dt=T / N, cost_rate=thrust, x_min=[0, -inf], u_min=0, u_max=3)
    guesses = {"x_guess": ramp([10, -2], [0, 0]), "u_guess": 1.5, "p_guess": 5}
    return Problem(descent, Stage(x, equalities=x), [10, -2], horizon=N, p_min=0, **guesses)


def orbit_raising() -> Problem:
    """The largest circular orbit within a given time. Bryson and Ho, Applied Optimal Control."""
    (x, radius, outward, forward, mass), aim = symbols("radius outward forward mass"), ca.SX.sym("aim", 2)
    coasting = ca.vertcat(forward**2 - 1 / radius, -outward * forward) / radius
    rate = [outward, coasting + 0.1405 * aim / mass, -0.0749]
    spiral = Stage(x, aim, rate=rate, dt=3.32 / N, equalities=ca.dot(aim, aim) - 1)
    circle = Stage(x, cost=-radius, equalities=[outward, forward - radius**-0.5])
    return Problem(spiral, circle, [1, 0, 1, 1], horizon=N, u_guess=[0, 1])


def bryson_denham() -> Problem:
    """A mass turned back before a wall, with the least effort. Bryson and Denham."""
    (x, place, speed), force = symbols("place speed"), ca.SX.sym("force")
    motion = Stage(x, force, rate=[speed, force], dt=1 / N, cost_rate=force**2 / 2, x_max=[1 / 9, inf])
    back = Stage(x, equalities=[place, speed + 1])
    return Problem(motion, back, [0, 1], horizon=N, x_guess=ramp([0, 1], [0, -1]))


def van_der_pol() -> Problem:
    """Van der Pol's oscillator brought to rest, as in CasADi's examples."""
    (x, speed, place), u = symbols("speed place"), ca.SX.sym("u")
    rate, effort, floor = [speed * (1 - place**2) - place + u, speed], speed**2 + place**2 + u**2, [-0.25, -inf]
    motion = Stage(x, u, rate=rate, dt=10 / N, cost_rate=effort, x_min=floor, u_min=-1, u_max=1)
    return Problem(motion, Stage(x, x_min=floor), [0, 1], horizon=N, x_guess=0)


def race_car() -> Problem:
    """The quickest lap under a speed limit that varies along the track. CasADi's tutorial."""
    (x, place, speed), throttle = symbols("place speed"), ca.SX.sym("throttle")
    excess = speed - (1 - ca.sin(2 * pi * place) / 2)
    lap = Stage(x, throttle, p=T, rate=[speed, throttle - speed], dt=T / N, inequalities=excess, u_min=0, u_max=1)
    finish = Stage(x, p=T, cost=T, equalities=place - 1)
    return Problem(lap, finish, [0, 0], horizon=N, p_min=0, p_guess=1, x_guess=[0, 1])


def cstr() -> Problem:
    """A stirred reactor sent to its set point, in mol/l, Celsius, 1/h and kJ/h, over 1500 s. Klatt and Engell."""
    (x, a, b, inside, coolant), (u, feed, heat) = symbols("a b inside coolant"), symbols("feed heat")
    kelvin = inside + 273.15
    to_b, from_b = (1.287e12 * ca.exp(-9758.3 / kelvin) * amount for amount in (a, b))
    to_waste = 9.043e9 * ca.exp(-8560 / kelvin) * a**2
    through_wall = 86.688 * (coolant - inside)
    hourly = ca.vertcat(
        feed * (5.1 - a) - to_b - to_waste,
        to_b - from_b - feed * b,
        feed * (104.9 - inside) + (11 * from_b + 41.85 * to_waste - 4.2 * to_b + through_wall) / (3.01 * 0.9342),
        heat / 10 - through_wall,
    )
    nominal = [14.19, -1113.5]
    miss = ca.vertcat(x - np.array([2.1402, 1.0903, 114.19, 112.91]), u - np.array(nominal))
    loss = ca.bilin(np.diag([0.2, 1, 0.5, 0.2, 0.5, 5e-7]), miss, miss)
    reactor = Stage(x, u, rate=hourly / 3600, dt=1500 / N, cost_rate=loss, u_min=[3, -9000], u_max=[35, 0])
    return Problem(reactor, None, [1, 0.5, 100, 100], horizon=N, u_guess=nominal)


def chain_of_masses() -> Problem:
    """A shaken chain of three masses, calmed by its end beside a wall. Wirsching, Bock and Diehl, as in acados."""
    x, u = ca.SX.sym("x", 21), ca.SX.sym("u", 3)
    links = ca.diff(ca.horzcat(ca.DM(3, 1), ca.reshape(x[:12], 3, 4)), 1, 1)
    tensions = links - 0.033 * links / ca.repmat(ca.sqrt(ca.sum1(links**2)), 3, 1)
    accelerations = ca.diff(tensions, 1, 1) / 0.033 - ca.repmat(ca.DM([0, 0, 9.81]), 1, 3)
    rate = ca.vertcat(x[12:], u, ca.vec(accelerations))

    forces, held = ca.Function("forces", [x], [rate[12:]]), np.r_[0.792, np.zeros(11)]
    hanging = np.kron([0.2, 0.4, 0.6], [1, 0, -1])
    rest = start = np.r_[fsolve(lambda free: forces(np.r_[free, held]).full().ravel(), hanging, xtol=1e-12), held]
    shake = Stage(x, u, rate=rate, dt=0.1).function
    for _ in range(5):
        start = shake(x=start, u=[-1, 1, 1])["dynamics"]

    loss = ca.sumsqr(x - rest) + 3 * ca.sumsqr((x - rest)[9:12])
    wall = np.r_[np.tile([-inf, -0.05, -inf], 4), np.full(9, -inf)]
    motion = Stage(x, u, rate=rate, dt=0.1, cost_rate=loss + ca.sumsqr(u) / 100, x_min=wall, u_min=-1, u_max=1)
    return Problem(motion, Stage(x, cost=loss, x_min=wall), start, horizon=50)


def quadrotor() -> Problem:
    """A craft of 1 kg flies round a pillar. Its attitude is a quaternion, and its controls are four thrusts."""
    x, thrusts = ca.SX.sym("x", 13), ca.SX.sym("thrust", 4)
    place, velocity, real, imaginary, spin = ca.vertsplit(x, [0, 3, 6, 7, 10, 13])
    vertical, inertia, hover = ca.DM([0, 0, 1]), ca.DM([0.01, 0.01, 0.02]), 9.81 / 4
    twist = 2 * ca.cross(imaginary, vertical)
    axis = vertical + real * twist + ca.cross(imaginary, twist)
    levers = ca.DM([[0, 0.17, 0, -0.17], [-0.17, 0, 0.17, 0], [0.016, -0.016, 0.016, -0.016]])
    rate = [
        velocity,
        ca.sum1(thrusts) * axis - 9.81 * vertical,
        (ca.vertcat(0, real * spin) + ca.vertcat(-ca.dot(imaginary, spin), ca.cross(imaginary, spin))) / 2,
        (levers @ thrusts + ca.cross(inertia * spin, spin)) / inertia,
    ]
    start, goal = (np.r_[where, 0, 0, 0, 1, np.zeros(6)] for where in ([0, 0, 1], [6, 0, 2]))
    loss = ca.dot(np.repeat([1, 0.1, 1, 0.1], [3, 3, 4, 3]), (x - goal) ** 2)
    effort, ground = ca.sumsqr(thrusts - hover) / 10, np.where(np.arange(13) == 2, 0, -inf)
    inside = 1 - ca.sumsqr(place[:2] - np.array([3, 0.2]))
    limits: Any = {"x_min": ground, "u_min": 0, "u_max": 5}
    flight = Stage(x, thrusts, rate=rate, dt=0.05, cost_rate=loss + effort, inequalities=inside, **limits)
    return Problem(flight, Stage(x, cost=100 * loss, x_min=ground), start, horizon=60, u_guess=hover)


def oscillating_masses() -> Problem:
    """Six masses on springs, with three actuators. Wang and Boyd, Fast Model Predictive Control."""
    x, u = ca.SX.sym("x", 12), ca.SX.sym("u", 3)
    forces = ca.diff(ca.vertcat(0, x[:6], 0), 2)
    for actuator, (pulled, pushed) in enumerate([(0, 1), (2, 4), (3, 5)]):
        forces[pulled] += u[actuator]
        forces[pushed] -= u[actuator]
    loss = ca.sumsqr(x)
    limits: Any = {"x_min": -4, "x_max": 4}
    motion = Stage(x, u, rate=[x[6:], forces], dt=0.5, cost_rate=loss + ca.sumsqr(u), u_min=-0.5, u_max=0.5, **limits)
    return Problem(motion, Stage(x, cost=loss, **limits), 3.4 * np.r_[1, 1, 1, 0, 0, -1, np.zeros(6)], horizon=50)


_REFERENCES = {
    goddard: -1.0128369,
    robot_arm: 9.1411876,
    particle_steering: 0.55457702,
    catalyst_mixing: -0.048055616,
    shuttle_reentry: -0.59586832,
    moon_lander: 8.2462203,
    orbit_raising: -1.5252534,
    bryson_denham: 4.0008869,
    van_der_pol: 3.6187983,
    race_car: 1.904634,
    cstr: 26891.499,
    chain_of_masses: 9.522889,
    quadrotor: 29.456842,
    oscillating_masses: 363.11806,
}

# For each name, what builds the problem, and its reference cost.
CLASSICS: dict[str, tuple[Callable[[], Problem], float]] = {
    build.__name__: (build, cost) for build, cost in _REFERENCES.items()
}
