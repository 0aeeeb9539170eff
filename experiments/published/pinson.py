"""Convex guidance.

The source is R. M. Pinson (2016), *Autonomous optimal trajectory design employing convex optimization for powered
descent on an asteroid*, PhD thesis, Iowa State University. Ours is `plan_descent`.

NP and EQ land on the pole and the long end of an ellipsoid, and LS1 to LS3 on Castalia; `_hov` starts from a hover and
`_LT` has a quarter of the thrust. The ellipsoid is A1 unless another is named. The semi-axes are 500 and 250 m, with a
longest of 1,000 m for A1, 750 m for A2 and 500 m for A3. "2x2" is its harmonic field of degree 2. To match the thesis,
these cases depart from the defaults and from its text:

- The site has the velocity spin x position, although the frame already rotates. A soft landing has zero.
- It states no density, G or g0. 3,000 kg/m³, 6.674e-11 and 9.807 m/s² match its results. Castalia's GM is taken as
  94 m³/s².
- Its fixed-time tables are labelled A1, but match A3.

Its constant-gravity case and its linearisation options 1 to 4 are not reproduced.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from asteroid_landing.agents.guidance import PlanningError
from asteroid_landing.experiments.published.castalia import castalia_bessel, castalia_harmonics
from asteroid_landing.experiments.published.pinson_cases import LANDER, exact_ellipsoid, plan, two_by_two
from asteroid_landing.experiments.published.rows import PROTOTYPE, Figures, Row, digits
from asteroid_landing.physics import PointMassGravity

_NODE = 2  # the time between nodes, s


def fixed_flight_time() -> Iterator[Row]:
    """Fixed flight time, on ellipsoid A3.

    Propellant in kg for dt = 0.5, 1 and 2 s, and then the passes. At 600 s the thrust is at its minimum throughout.
    """
    published = {
        ("NP", 400): (5.40518, 5.40524, 5.40553, 3),
        ("NP", 480): (5.16113, 5.16119, 5.16141, 3),
        ("NP", 520): (5.13941, 5.13944, 5.13955, 3),
        ("NP", 600): (5.43829, 5.43829, 5.43829, 3),
        ("EQ", 400): (5.52362, 5.52369, 5.52386, 2),
        ("EQ", 440): (5.36071, 5.36076, 5.36101, 3),
        ("EQ", 520): (5.27109, 5.27111, 5.27122, 3),
        ("EQ", 560): (5.31409, 5.31412, 5.31419, 3),
        ("EQ", 600): (5.43829, 5.43829, 5.43829, 3),
    }
    for (case, time), (*propellant, passes) in published.items():
        plans = [plan(case, time, body="A3", dt=dt) for dt in (0.5, 1, 2)]
        yield Row(f"{case}, {time} s", propellant, [each.propellant for each in plans], 1e-5)
        yield Row(f"{case}, {time} s: passes", [passes] * 3, [each.passes for each in plans])
        if time == 600:
            gap = "flagged" if all(each.loose_nodes for each in plans) else "none"
            yield Row(f"{case}, {time} s: slack gap", "flagged", gap)


def optimal_flight_time() -> Iterator[Row]:
    """Optimal flight time.

    Time in s and propellant in kg, on ellipsoid A1 and on Castalia. Our search is not the same, and the minimum is so
    flat that the times differ more than the propellant.
    """
    published = {"NP": (488.03, 4.9228), "EQ": (512.87, 5.2868), "NP_LT": (891.31, 2.8682)}
    published |= {"LS1": (512.86, 5.31), "LS3": (513.35, 5.34), "LS1_hov": (527.99, 4.86), "LS3_hov": (528.77, 4.89)}
    published |= {"LS1_LT": (1052.0, 3.39), "LS2_LT": (1050.6, 3.45), "LS3_LT": (1075.6, 3.44)}
    for case, (time, propellant) in published.items():
        best = plan(case, dt=2) if case == "NP_LT" else plan(case)
        tolerance = (0.005 * time, 2e-4)
        if case.startswith("LS"):  # the thesis gives two decimals, and no GM
            tolerance = (0.02 * time, 0.01) if case.endswith("LT") else (0.01 * time, 0.005)
        tolerance = (round(tolerance[0], 1), tolerance[1])
        yield Row(case, (time, propellant), (best.flight_time, best.propellant), tolerance)


def spin_and_size() -> Iterator[Row | Figures]:
    """Trends with spin and size.

    The propellant in kg at the best flight time, on each ellipsoid and at each spin period. The thesis only plots it.
    A spread is the largest difference along a row or a column, as a fraction of the mean. The lesser influence counts
    as negligible if its spread is under a third of the other's.
    """
    bodies = ("A1", "A2", "A3")
    periods = (12, 8, 4, 2)
    propellant = {
        case: np.array([[plan(case, body=body, hours=hours).propellant for hours in periods] for body in bodies])
        for case in ("NP", "EQ")
    }
    lines = [
        [f"{case} on {body}", *(f"{value:.3f}" for value in values)]
        for case, grid in propellant.items()
        for body, values in zip(bodies, grid, strict=True)
    ]
    yield Figures(["Case", *(f"{hours} h" for hours in periods)], lines)

    def spreads(grid: np.ndarray) -> tuple[float, float, str]:
        by_size, by_spin = (100 * np.ptp(grid, axis=axis).max() / grid.mean() for axis in (0, 1))
        return by_size, by_spin, f"spread of {digits(by_size, 2)} % by size, {digits(by_spin, 2)} % by spin"

    by_size, by_spin, text = spreads(propellant["NP"])
    yield Row("At the pole", "depends on size, not on spin", text, holds=by_spin < by_size / 3)
    rises = int((np.diff(propellant["EQ"], axis=1) > 0).sum())
    yield Row("At the equator, spin", "rises with spin", f"rises in {rises} of 9 steps", holds=rises == 9)
    by_size, by_spin, text = spreads(propellant["EQ"])
    yield Row("At the equator, size", "hardly depends on size", text, holds=by_size < by_spin / 3)


def _last_digits(values: tuple[float, ...]) -> np.ndarray:
    """Return one unit of the last decimal of each printed value."""
    return np.array([10.0 ** -len(str(value).partition(".")[2]) for value in values])


def _regime_start(case: str, nodes: slice, near: int) -> int:
    """Return the first whole second from which these nodes are all within 1 % of the minimum thrust, by bisection."""

    def at_minimum(time: int) -> bool:
        flown = plan(case, time)
        paid_for = np.linalg.norm(flown.thrust, axis=1) + flown.slack * flown.mass
        return bool((paid_for[nodes] < 1.01 * flown.descent.vehicle.min_thrust).all())

    low = near - 8
    high = near + 8
    while high - low > 1:
        middle = (low + high) // 2
        if at_minimum(middle):
            high = middle
        else:
            low = middle
    return high


def thrust_regimes() -> Iterator[Row]:
    """Thrust regimes.

    The flight times in s from which the last node, and then every node, is at minimum thrust; and the extra propellant
    at those times over that at the best time, in %.
    """
    published = {
        "NP": (488, (465, 553), (0.33, 1.8)),
        "EQ": (512, (521, 598), (0.019, 2.5)),
        "NP_hov": (501, (474, 502), (0.45, 0.17)),
        "EQ_hov": (525, (529, 536), (0.002, 0.19)),
        "NP_LT": (897, (811, 1503), (1.5, 18.7)),
        "LS1": (513, (520, 602), (0.02, 2.75)),
        "LS3": (513, (521, 607), (0.01, 3.04)),
    }
    for case, (best, times, extras) in published.items():
        ours = [
            _regime_start(case, nodes, time) for nodes, time in zip((slice(-1, None), slice(None)), times, strict=True)
        ]
        yield Row(case, times, ours, int(case.startswith("LS")))
        least = plan(case, best).propellant
        our_extras = [100 * (plan(case, time).propellant / least - 1) for time in times]
        tolerance = {"NP": (0.03, 0.04), "LS1": (0.01, 0.04)}.get(case, np.minimum(_last_digits(extras), 0.04))
        yield Row(f"{case}: extra", extras, our_extras, tolerance)


def convergence() -> Iterator[Row]:
    """Convergence.

    How far the path moves, in m, from the second pass on. Then the passes for flight times of 300, 320, ... 820 s, as
    the number of those 27 that differ from the thesis, and the largest difference. NP_hov's 501 s are 250.5 steps of
    2 s. It matches the thesis with 250 intervals, where the planner would round up to 251.
    """
    published = {"NP": (488, (38.34, 0.95, 0.18)), "EQ": (512, (1.53, 0.006)), "EQ_hov": (525, (1.51, 0.0068))}
    published |= {"NP_LT": (897, (89.14, 9.27, 0.48)), "NP_hov": (501, (46.6, 0.885, 0.235))}
    for case, (time, moves) in published.items():
        tolerance = np.maximum(_last_digits(moves), np.round(0.002 * np.array(moves), 3))
        changes = {"dt": time / 250} if case == "NP_hov" else {}
        yield Row(f"{case}: moves", moves, plan(case, time, **changes).moves[1:], tolerance)

    times = np.arange(300, 840, 20)
    passes = {
        ("NP", "central"): np.where(times <= 420, 3, 4),
        ("EQ", "central"): np.where(times <= 380, 2, 3),
        ("NP", "none"): np.where(np.isin(times, [300, 360, 380, 400, 420]), 3, 4 + (times == 480)),
        ("EQ", "none"): np.where(np.isin(times, [340, 400]), 2, 3),
    }
    for (case, linearisation), counts in passes.items():
        errors = np.abs([plan(case, int(time), linearisation=linearisation).passes for time in times] - counts)
        if linearisation == "central":
            yield Row(f"{case}, option 5: times that differ", 0, np.count_nonzero(errors))
        else:
            yield Row(f"{case}, option 6: largest difference", 0, errors.max(), 1)


def open_loop() -> Iterator[Row]:
    """Open loop.

    Planned in the model named, and flown in the 2x2 field (480 s) or the Bessel field (500 s). Errors are in m and m/s,
    and the propellant is that used up to the contact, in kg. Where the path only grazes the ground, the time of contact
    is ill-conditioned, and the thesis names no integrator. Its Castalia velocities look shifted by one place: its x and
    y are our y and z.
    """
    published = {
        "NP": ((-0.009, -0.003, 0), (-0.006, -0.002, -0.021), 4.934),
        "EQ": ((0, -0.367, -0.001), (-0.027, -0.010, -0.004), 5.306),
        "LS1": ((-0.033, 0.168, 0), (0.026, -0.049, 0.041), 5.27),
        "LS3": ((-0.180, -0.022, 0.001), (0.064, 0.019, 0.045), 5.30),
    }
    checks = []
    for case, (position, velocity, propellant) in published.items():
        on_castalia = case.startswith("LS")
        tolerance = 0.01 if on_castalia else 0.001
        planned = plan(case, 500 if on_castalia else 480)
        flown = planned.replay(planned.descent.field)
        used = planned.mass[0] - np.interp(flown.time, planned.time, planned.mass)
        yield Row(f"{case}, true model: position", position, flown.position_error, tolerance)
        yield Row(f"{case}, true model: velocity", velocity, flown.velocity_error, tolerance)
        yield Row(f"{case}, true model: propellant", propellant, used, tolerance)
        if case == "EQ":
            checks.append(Row("EQ: position", (0, -0.251, -0.001), flown.position_error, 0.001, origin=PROTOTYPE))
            checks.append(Row("EQ: velocity", (-0.062, -0.020, -0.008), flown.velocity_error, 0.001, origin=PROTOTYPE))

    lowest = plan("NP", 480, field=PointMassGravity(two_by_two().mu)).replay(two_by_two()).height
    yield Row("NP, point mass: lowest height", 32, lowest, 0.05)
    prototype_heights = {2: 1.68, 4: 0.85}
    for degree, height, position in ((2, 1.3, (0.40, -1.62, 3.47)), (4, 0.5, (2.82, -1.55, 3.92))):
        model = castalia_harmonics(degree)
        ls1 = plan("LS1", 500, field=model).replay(castalia_bessel())
        ls3 = plan("LS3", 500, field=model).replay(castalia_bessel())
        yield Row(f"LS1, degree {degree}: lowest height", height, ls1.height, 0.05)
        checks.append(
            Row(f"LS1, degree {degree}: height", prototype_heights[degree], ls1.height, 0.005, origin=PROTOTYPE)
        )
        error = ls3.position_error if ls3.touched else "never lands"
        yield Row(f"LS3, degree {degree}: position", position, error, 0.01)
    yield from checks


def _outcome(case: str, **changes: Any) -> str:
    try:
        plan(case, 500 if case.startswith("LS") else 480, **changes)
    except PlanningError as error:
        return f"infeasible ({error.limit})"
    return "solved"


def site_constraints() -> Iterator[Row]:
    """Site constraints.

    The infeasible cases come from the thesis's target velocity, which is sideways at the cone's apex. The limit in
    brackets is the one that our planner names. NP's vertical finishes are one node (2 s) longer than named, which
    matches the thesis's propellant and passes. EQ's are as named, since with that node 92 h would be infeasible too.
    """
    vertical = [plan("NP", 480, vertical_time=time + _NODE if time else 0) for time in (0, 6, 10)]
    yield Row("NP, vertical for 0, 6, 10 s: kg", (4.92, 4.93, 4.94), [each.propellant for each in vertical], 0.005)
    yield Row("The same: passes", (4, 4, 3), [each.passes for each in vertical])
    gap = max(plan("NP", 480, cone=cone).slack_gap for cone in (10, 5))
    yield Row("NP, cones of 10 and 5 degrees: slack gap", 7e-7, gap, at_most=True)
    for hours, expected in ((8, "infeasible (vertical)"), (88, "infeasible (vertical)"), (92, "solved")):
        yield Row(f"EQ, vertical for 6 s, spin of {hours} h", expected, _outcome("EQ", vertical_time=6, hours=hours))
    yield Row("EQ, cone of 10 degrees, spin of 36 h", "solved", _outcome("EQ", cone=10, hours=36))
    for case, needed in (("EQ", 6), ("LS1", 4), ("LS3", 4)):
        for free, expected in ((needed - 2, "infeasible (cone)"), (needed, "solved")):
            outcome = _outcome(case, cone=10, cone_free_time=free)
            yield Row(f"{case}, cone of 10 degrees, last {free} s free", expected, outcome)
    for case in ("LS1", "LS3"):
        for cone, expected in ((60, "infeasible (cone)"), (75, "solved")):
            yield Row(f"{case}, cone of {cone} degrees", expected, _outcome(case, cone=cone))


def soft_landing() -> Iterator[Row]:
    """At rest on the site.

    The thesis has no case with a target velocity of zero. Propellant is in kg: with no constraint, with a cone of
    10 degrees, and with 6 s of vertical finish.
    """
    exact = {"field": exact_ellipsoid(), "legacy": False}
    rows: list[tuple[str, str, dict[str, Any], tuple[float, ...]]] = [
        ("NP", "exact ellipsoid", exact, (5.19713, 5.22818, 5.20744)),
        ("EQ", "exact ellipsoid", exact, (5.26853, 5.28576, 5.27643)),
        ("EQ", "2x2", {"legacy": False}, (5.26352, 5.28058, 5.27130)),
        ("LS1", "Bessel", {"legacy": False}, (5.28823, 5.3065, 5.2930)),
    ]
    for case, model, changes, expected in rows:
        time = 500 if case == "LS1" else 480
        ours = [plan(case, time, **changes | limit).propellant for limit in ({}, {"cone": 10}, {"vertical_time": 6})]
        yield Row(f"{case}, {model}", expected, ours, 5e-5 if case == "LS1" else 1e-5, origin=PROTOTYPE)
    for case, expected in (("NP", (520, 5.1797)), ("EQ", (519, 5.2515))):
        best = plan(case, None, **exact)
        found = (best.flight_time, best.propellant)
        yield Row(f"{case}: best time, and propellant", expected, found, (6, 3e-4), origin=PROTOTYPE)
    for propellant, error in ((5.2, 62.4), (5.0, 349.6)):
        short = dataclasses.replace(LANDER, dry_mass=1400 - propellant)
        miss = plan("EQ", 480, vehicle=short, nearest=True, **exact).landing_error
        yield Row(f"EQ with {propellant} kg: landing error, m", error, miss, 0.3, origin=PROTOTYPE)
    strike = plan("NP", 480, legacy=False).replay(exact_ellipsoid())
    impact = (480 - strike.time, np.linalg.norm(strike.velocity_error))
    yield Row("NP planned in 2x2, flown exact: s early, m/s", (36, 1.07), impact, (0.5, 0.005), origin=PROTOTYPE)


TABLES = (
    fixed_flight_time,
    optimal_flight_time,
    spin_and_size,
    thrust_regimes,
    convergence,
    open_loop,
    site_constraints,
    soft_landing,
)
