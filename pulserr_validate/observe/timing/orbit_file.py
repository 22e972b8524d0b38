"""Where a spacecraft was, from its mission's orbit files.

The files are NICER's ni*.orb, RXTE's FPorbit_*, IXPE's ixpe*_orb_*, Chandra's orbitf*_eph1.fits,
NuSTAR's nu*.attorb, Swift's sw*sao.fits, Fermi's FT2 and XMM-Newton's *ORBTSR*. They may overlap
and come in any order. A photon that they do not cover is refused. A gap is bridged only if that
costs under 1 µs, which is about 200 s in a low orbit. The positions must obey Newton's law, which
they do not along axes that turn with the Earth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astropy import units
from scipy.interpolate import CubicSpline

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.wording import file_name, listed, named_files
from pulserr_validate.arguments import Pair
from pulserr_validate.errors import InputError, located
from pulserr_validate.model.window import Window, union
from pulserr_validate.observe.reading.fits_tables import is_fits, open_tables
from pulserr_validate.observe.reading.table import DataTable
from pulserr_validate.observe.reading.time_axis import TimeAxis, time_axis
from pulserr_validate.observe.timing.dates import Zero, behind_tt
from pulserr_validate.observe.timing.solar_system import LIGHT

MAX_ROWS = 50_000_000
#: The columns of the time and of the position, which is from the Earth's centre, along J2000 axes.
_LAYOUTS = (
    ("TIME", "X", "Y", "Z"),  # RXTE, NICER, IXPE, Chandra
    ("TIME", "POSITION"),  # NuSTAR, Swift
    ("START", "SC_POSITION"),  # Fermi
    ("TIME", "GEI_X", "GEI_Y", "GEI_Z"),  # XMM-Newton
)
#: In metres: the Earth's surface, and somewhat beyond L2. They are under a thousand times apart,
#: so a position shows whether it is in metres or in kilometres.
_NEAREST, _FARTHEST = 6.35e6, 3e9
_EARTH_GM = 3.986e14
#: In seconds: what a spline may miss across a gap between rows, and the most that it is carried on
#: past the last. Fermi's last row holds for 30 s more.
_GAP_ERROR, _MOST_BEYOND = 1e-6, 60.0
_FEWEST_ROWS = 4
#: An acceleration may differ from the Earth's pull by this share of it, and by this much in m/s²
#: for the Sun and the Moon. Axes that turn with the Earth change a low orbit's by 8 to 14%.
_PULL_SHARE, _OTHER_PULLS = 0.04, 1e-3
#: It is taken over this many radians of the orbit, and at least so many seconds.
_PULL_ANGLE, _SHORTEST_STEP = 0.1, 20.0
_OTHER_NAMES = {"XTE": "RXTE", "GLAST": "FERMI", "AXAF": "CHANDRA", "XMM": "XMM-NEWTON"}


def mission(telescope: str) -> str:
    """One name for each of the spellings of TELESCOP."""
    return _OTHER_NAMES.get(telescope.upper(), telescope.upper())


@dataclass(frozen=True)
class OrbitFile:
    name: str
    #: Empty if the file does not say.
    mission: str
    axis: TimeAxis
    #: Seconds on the file's clock, rising.
    times: Floats
    #: In metres.
    positions: Floats

    def seconds_from(self, zero: Zero, mjdref: Pair, system: str, mission: str) -> Floats:
        """The rows' times in TT. What the header leaves out is taken to be as given here."""
        mjdref = self.axis.mjdref or mjdref
        own = Zero.of(mjdref, self.axis.zero)
        with located(self.name):
            first, last = map(own.date, self.times[[0, -1]])
            behind = behind_tt(self.axis.system or system, mjdref, first, last, mission)
        return self.times + (zero.seconds_to(own.mjd) + behind)


def read_orbit_file(path: Path) -> OrbitFile:
    if is_fits(path):
        with open_tables(path) as tables:
            found = [
                (table, time, place)
                for table in tables
                for time, *place in _LAYOUTS
                if {time, *place} <= set(table.columns)
            ]
            # NICER's files also hold the receiver's own fixes, which turn with the Earth.
            for layout in found:
                if _is_an_orbit(file := _read(*layout)):
                    return file
            if found:
                raise InputError(
                    f"{path}: the positions in {listed(found[0][2])} are not those of an orbit"
                    " around the Earth. If their axes turn with the Earth (ECEF, ITRF, WGS84), give"
                    " the file in J2000 axes. If not, check the units of the times and positions"
                )
    layouts = "; ".join(map(listed, _LAYOUTS))
    raise InputError(f"{path} is not an orbit file, which is FITS with the columns {layouts}")


def _read(table: DataTable, time: str, place: list[str]) -> OrbitFile:
    if table.rows > MAX_ROWS:
        raise InputError(f"{table.source} has {table.rows:,} rows; the limit is {MAX_ROWS:,}")
    axis = time_axis(table, time)
    times = (table.stamps(time).astype(np.longdouble) * axis.seconds).astype(float)
    positions = np.column_stack([table.cells(name) for name in place]).astype(float)
    if positions.shape[1] != 3:
        raise InputError(f"{table.source}: {listed(place)} must hold three numbers in each row")
    # Missions fill a dropout with zeros or with no value.
    radii = np.linalg.norm(positions, axis=1)
    rows = np.flatnonzero(np.isfinite(times) & np.isfinite(radii) & (radii > 0))
    if rows.size:
        metres = _metres(table, place, float(np.median(radii[rows])))
        rows = rows[(radii[rows] * metres > _NEAREST) & (radii[rows] * metres < _FARTHEST)]
        rows = rows[np.unique(times[rows], return_index=True)[1]]
    if rows.size < _FEWEST_ROWS:
        raise InputError(f"{table.source} has under {_FEWEST_ROWS} rows with a time and a position")
    telescope = mission(table.text("TELESCOP"))
    return OrbitFile(table.source, telescope, axis, times[rows], positions[rows] * metres)


def _is_an_orbit(file: OrbitFile) -> bool:
    """Whether the accelerations are −GM·r/r³, as far as the rows can show them."""
    times, positions = file.times, file.positions
    middles = np.unique(np.linspace(0, times.size - 1, 200).astype(int))
    radii = np.linalg.norm(positions[middles], axis=1)
    turning = np.sqrt(radii**3 / _EARTH_GM)
    steps = np.minimum(_PULL_ANGLE * turning, (times[-1] - times[0]) / 4).clip(min=_SHORTEST_STEP)
    before = times.searchsorted(times[middles] - steps, side="right") - 1
    after = times.searchsorted(times[middles] + steps)
    rows = np.column_stack([before, middles, after])
    usable = (before >= 0) & (after < times.size)
    usable[usable] = np.ptp(times[rows[usable]], axis=1) < 8 * _PULL_ANGLE * turning[usable]
    if not usable.any():
        return True
    rows, radii = rows[usable], radii[usable]
    lengths = np.diff(times[rows])
    velocities = np.diff(positions[rows], axis=1) / lengths[..., None]
    accelerations = (velocities[:, 1] - velocities[:, 0]) / lengths.mean(axis=1, keepdims=True)
    # Over uneven steps, a second difference holds at the mean of its three times.
    at = positions[rows[:, 1]] + velocities.mean(axis=1) * np.diff(lengths) / 3
    pulls = -_EARTH_GM * at / np.linalg.norm(at, axis=1, keepdims=True) ** 3
    allowed = _PULL_SHARE * _EARTH_GM / radii**2 + _OTHER_PULLS
    return bool(np.median(np.linalg.norm(accelerations - pulls, axis=1) / allowed) < 1)


def _metres(table: DataTable, place: list[str], radius: float) -> float:
    """The metres in the unit of the positions, whose usual length is `radius`."""
    unit = table.unit(place[0])
    stated = units.Unit(unit.lower(), parse_strict="silent")
    for metres in [stated.to("m")] if stated.is_equivalent("m") else [1.0, 1e3]:
        if _NEAREST < radius * metres < _FARTHEST:
            return float(metres)
    raise InputError(
        f"{table.source}: the spacecraft would be {radius:.4g} {unit or 'm or km'} from the Earth's"
        f" centre. Check the unit of {listed(place)}"
    )


class Trajectory:
    """A spacecraft's path around some photons, by seconds of TT from their zero."""

    def __init__(self, files: Sequence[tuple[OrbitFile, Floats]], around: Pair) -> None:
        """Each file comes with the times of its rows."""
        self._ends = min(times[0] for _, times in files), max(times[-1] for _, times in files)
        near = [
            (file, times)
            for file, times in files
            if times[0] - _MOST_BEYOND <= around[1] and around[0] <= times[-1] + _MOST_BEYOND
        ]
        self.names = [file_name(file.name) for file, _ in near or files]
        # Files overlap with slightly different orbits, so rows of two never share a spline.
        runs = [run for file, times in near for run in _runs(times, file.positions, around)]
        self._pieces: list[CubicSpline] = []
        for times, positions in sorted(runs, key=lambda run: (run[0][0], -run[0][-1])):
            if not self._pieces or times[-1] > self._pieces[-1].x[-1]:
                self._pieces.append(CubicSpline(times, positions / LIGHT))
        spans = np.array([piece.x[[0, -1]] for piece in self._pieces]).reshape(-1, 2)
        steps = np.array([np.median(np.diff(piece.x)) for piece in self._pieces])
        self._cover = union(spans + np.outer(np.minimum(1.01 * steps, _MOST_BEYOND), [-1, 1]))
        self._handovers = (spans[:-1, 1] + spans[1:, 0]) / 2

    def check_covers(self, times: Floats, zero: Zero) -> None:
        first, last = times.min(), times.max()
        if ((self._cover[:, 0] <= first) & (last <= self._cover[:, 1])).any():
            return
        missed = times[~Window(self._cover).contains(times)] if len(self._cover) else times
        if missed.size:
            start, stop = map(zero.date, self._ends)
            in_a_gap = ((self._ends[0] < missed) & (missed < self._ends[1])).any()
            raise InputError(
                f"the orbit in {named_files(self.names)} does not cover {missed.size:,} of its"
                f" {times.size:,} photons, from MJD {zero.date(missed.min()):.4f} to"
                f" {zero.date(missed.max()):.4f}. It runs from MJD {start:.4f} to {stop:.4f}"
                f"{', with gaps' * bool(in_a_gap)}. Give --orbit-file for each file that is needed,"
                " or leave those photons out (--time, --gti)"
            )

    def at(self, times: Floats) -> Floats:
        """Positions in light seconds. They mean nothing where the trajectory does not cover."""
        positions = np.empty((times.size, 3))
        owners = np.searchsorted(self._handovers, times)
        order = np.argsort(owners, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            piece = self._pieces[owners[rows[0]]]
            # Far from its rows a cubic grows without bound.
            reach = piece.x[0] - 10 * _MOST_BEYOND, piece.x[-1] + 10 * _MOST_BEYOND
            positions[rows] = piece(times[rows].clip(*reach))
        return positions


def _runs(times: Floats, positions: Floats, around: Pair) -> list[tuple[Floats, Floats]]:
    """The stretches of rows near `around` that have no gap too long for a spline."""
    first, last = np.searchsorted(times, around)
    near = slice(max(first - 2 * _FEWEST_ROWS, 0), last + 2 * _FEWEST_ROWS)
    # Rounding can make one time of two.
    times, rows = np.unique(times[near], return_index=True)
    positions = positions[near][rows]
    radii = np.linalg.norm(positions, axis=1)
    radii = np.minimum(radii[1:], radii[:-1])
    # A cubic spline misses a circle of radius r, in steps of θ radians, by at most 5·r·θ⁴/384.
    angles = np.diff(times) * math.sqrt(_EARTH_GM) * radii**-1.5
    gaps = np.flatnonzero(5 / 384 * radii / LIGHT * angles**4 > _GAP_ERROR) + 1
    runs = zip(np.split(times, gaps), np.split(positions, gaps), strict=True)
    return [run for run in runs if run[0].size >= _FEWEST_ROWS]
