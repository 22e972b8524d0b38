"""The step between reading and the pipeline: photons and GTIs are moved to the pulsar's clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.interpolate import CubicSpline

from pulserr_validate._util.arrays import Floats
from pulserr_validate._util.paths import require_file, user_path
from pulserr_validate._util.wording import file_name, listed, named_files
from pulserr_validate.arguments import Pair, as_list, file_path
from pulserr_validate.errors import InputError, located
from pulserr_validate.model.warning import ResultWarning
from pulserr_validate.model.window import Window
from pulserr_validate.observe.reading.file_lists import expanded
from pulserr_validate.observe.reading.photon_list import (
    BARYCENTRE,
    GEOCENTRE,
    PhotonList,
    joined_gti,
    stated,
)
from pulserr_validate.observe.timing import dates, par_errors, systematics
from pulserr_validate.observe.timing.binary import BinaryOrbit
from pulserr_validate.observe.timing.dates import Zero
from pulserr_validate.observe.timing.error_budget import Shift
from pulserr_validate.observe.timing.orbit_file import (
    OrbitFile,
    Trajectory,
    mission,
    read_orbit_file,
)
from pulserr_validate.observe.timing.par_file import Pulsar, pulsar_of, read_par
from pulserr_validate.observe.timing.record import Corrections
from pulserr_validate.observe.timing.sky import Position, given_position, header_position
from pulserr_validate.observe.timing.solar_system import SolarSystem
from pulserr_validate.observe.timing.spin import SpinModel, ignored_terms

#: The keywords of `measure` that `TimeCorrection.of` takes.
OPTIONS = ("par", "orbit_file", "position", "ephemeris")
#: A spline holds a delay to a few parts in 1e10 with knots this many radians of its orbit apart.
#: For a spacecraft in a low orbit, that is ten seconds.
_KNOT_ANGLE, _SPACECRAFT_STEP = 0.011, 10.0
_CHUNK = 1 << 16
#: In seconds. It keeps a photon on the edge of a GTI inside, however their shifts were rounded.
_SLACK = np.array([-1e-9, 1e-9])
#: In cycles. Without an orbit file, the times are taken to be the geocentre's if that errs by less.
_MOST_SPACECRAFT_PHASE = 0.1

Lists = list[PhotonList]


@dataclass(frozen=True)
class TimeCorrection:
    """What the user has given to correct the times with."""

    pulsar: Pulsar | None = None
    orbits: tuple[OrbitFile, ...] = ()
    position: Position | None = None
    kernel: Path | None = None
    #: In Hz: the highest that will be searched.
    frequency: float = np.inf
    #: Whether `position` also serves a cut on the sky, and so need not be for barycentring.
    centres_a_cut: bool = False

    @classmethod
    def of(
        cls, par: Any = None, orbit_file: Any = None, position: Any = None, ephemeris: Any = None
    ) -> Self:
        several = expanded([each for each in as_list(orbit_file) if each])
        return cls(
            None if par is None else read_par(_file("par", par)),
            tuple(read_orbit_file(_file("orbit_file", each)) for each in several),
            None if position is None else given_position(position),
            None if ephemeris is None else _file("ephemeris", ephemeris),
        )

    def correct(self, lists: Lists) -> tuple[Lists, Corrections]:
        """Lists that are on the first one's clock, with every correction that can be made."""
        lists, done = self._barycentred(lists)
        done = replace(done, source=self._source(lists, is_target=True), target=lists[0].target)
        if not (pulsar := self.pulsar):
            return lists, done
        zero = _zero(lists, pulsar.name)
        if any(part.time_system == "TCB" for part in lists):
            lists = [_in_tdb(part, zero) for part in lists]
            done = replace(done, steps=(*done.steps, "converted from TCB to TDB"))
        with located(pulsar.name):
            lists, done = _by_model(lists, pulsar, zero, done)
        return lists, _with_assumptions(done, pulsar)

    def _source(self, lists: Lists, *, is_target: bool = False) -> Position | None:
        given = self.position or (self.pulsar.position if self.pulsar else None)
        return given or header_position([part.keywords for part in lists], is_target=is_target)

    def _barycentred(self, lists: Lists) -> tuple[Lists, Corrections]:
        place = stated(part.place for part in lists)
        position = None if self.centres_a_cut else self.position
        if any(part.barycentred for part in lists):
            given = {"--orbit-file": self.orbits, "--position": position}
            return lists, _not_needed("barycentred", given | {"--ephemeris": self.kernel})
        source = self._source(lists)
        is_asked = bool(self.orbits or self.position or self.kernel or self.pulsar)
        is_possible = source and lists[0].mjdref and lists[0].time_system in dates.EARTH_SCALES
        if place == GEOCENTRE:
            if not (is_asked or is_possible):
                return lists, Corrections()
        elif not self.orbits:
            is_local = place in ("", "LOCAL") and any(part.barycentred is False for part in lists)
            if not is_local and not place and (position or self.kernel):
                raise InputError(
                    f"{lists[0].name} does not say where its times hold (TIMEREF), so barycentring"
                    " them needs the spacecraft's orbit (--orbit-file)"
                )
            if not (is_local and is_asked and is_possible and self._is_slow(lists)):
                return lists, Corrections()
        elif place not in ("", "LOCAL"):
            raise InputError(
                f"{lists[0].name}: its times are {place}, and only those at the spacecraft or the"
                " geocentre can be barycentred"
            )
        if not source:
            raise InputError(
                f"{lists[0].name} names no target (RA_OBJ), and barycentring needs the source's"
                " position. Give --position, or a --par that has one"
            )
        return self._to_barycentre(lists, source, is_geocentred=place == GEOCENTRE)

    def _is_slow(self, lists: Lists) -> bool:
        """Whether the pulse is too slow for the spacecraft's own orbit to smear it."""
        return systematics.usual_orbit(lists).radius * self.frequency <= _MOST_SPACECRAFT_PHASE

    def _to_barycentre(
        self, lists: Lists, source: Position, *, is_geocentred: bool
    ) -> tuple[Lists, Corrections]:
        zero, (first, last) = _zero(lists, "barycentring"), _span(lists)
        scale = stated(part.time_system for part in lists)
        system = SolarSystem(zero, (first, last), self.kernel)
        orbits = _Orbits(() if is_geocentred else self.orbits, zero, scale)
        moved: Lists = []
        for part in lists:
            if part.times.size:
                with located(part.name):
                    behind = _behind_tt(part, lists[0], zero, scale)
                    spacecraft = orbits.path_of(part, behind)
                delay = partial(_delay, system, source, spacecraft, behind)
                part = _moved(part, delay, _SPACECRAFT_STEP)
            moved.append(replace(part, place=BARYCENTRE, time_system="TDB"))
        errors = [*systematics.systematics(lists, is_built_in=not self.kernel)]
        if self.pulsar and source is self.pulsar.position:
            errors += par_errors.position_errors(self.pulsar, system)
        else:
            errors.append(systematics.rough_position(system, source))
        start = f"with {named_files([*orbits.used])}" if orbits.used else "from the geocentre"
        planets = file_name(str(self.kernel)) if self.kernel else "the built-in ephemeris"
        steps = [
            f"barycentred {start}, by {planets}",
            f"for {source.describe(zero, _window(lists).centre)}",
        ]
        if not (is_geocentred or self.orbits):
            errors.append(systematics.geocentre_error(lists))
            radius = systematics.usual_orbit(lists).radius
            steps.append(f"with no orbit file: the spacecraft is taken to add up to {radius:g} s")
        unused = _not_needed("geocentred", {"--orbit-file": is_geocentred and self.orbits})
        return moved, replace(unused, steps=(*steps,), systematics=(*errors,))


class _Orbits:
    """The orbit files, each put on the photons' clock only once."""

    def __init__(self, files: tuple[OrbitFile, ...], zero: Zero, scale: str) -> None:
        self._files, self._zero, self._scale = files, zero, scale
        self._timed: dict[tuple[str, Pair], list[tuple[OrbitFile, Floats]]] = {}
        #: The names of those that were needed, in order.
        self.used: dict[str, None] = {}

    def path_of(self, part: PhotonList, behind: float) -> Callable[[Floats], Floats] | None:
        """Where the spacecraft was that took these photons. Raises unless the files cover them."""
        if not self._files:
            return None
        assert part.mjdref
        if (key := (mission(part.telescope), part.mjdref)) not in self._timed:
            self._timed[key] = self._of_mission(*key)
        first, last = _span([part])
        trajectory = Trajectory(self._timed[key], (first + behind, last + behind))
        trajectory.check_covers(part.times + behind if behind else part.times, self._zero)
        self.used |= dict.fromkeys(trajectory.names)
        return trajectory.at

    def _of_mission(self, own: str, mjdref: Pair) -> list[tuple[OrbitFile, Floats]]:
        files = [file for file in self._files if not own or file.mission in (own, "")]
        missions = sorted({file.mission for file in files or self._files} - {""})
        if not files or len(missions) > 1:
            raise InputError(
                f"it is from {own or 'no named mission (TELESCOP)'}, and the orbit files are from"
                f" {listed(missions)}. Give those of its own spacecraft"
            )
        return [
            (file, file.seconds_from(self._zero, mjdref, self._scale, own or file.mission))
            for file in files
        ]


def _behind_tt(part: PhotonList, first: PhotonList, zero: Zero, scale: str) -> float:
    """For a list that is on the clock of the `first`."""
    assert first.mjdref
    start, stop = map(zero.date, _span([part]))
    return dates.behind_tt(scale, first.mjdref, start, stop, mission(part.telescope))


def _by_model(
    lists: Lists, pulsar: Pulsar, zero: Zero, done: Corrections
) -> tuple[Lists, Corrections]:
    """Take out the orbit, and all of the spin but its frequency and its ḟ."""
    steps, errors, prediction = [*done.steps], [*done.systematics], None
    inverse: list[Callable[[Floats], Floats]] = []
    if pulsar.binary:
        inverse.append(partial(pulsar.binary.arrivals, zero))
        lists = _without_orbit(lists, pulsar.binary, zero)
        steps.append(f"the orbit in {pulsar.name} taken out ({pulsar.binary.model})")
        errors += par_errors.orbit_errors(pulsar, zero)
    if pulsar.spin:
        window = _window(lists)
        spin = SpinModel(pulsar, zero, window)
        if par_errors.is_scale_open(pulsar.terms):
            other = SpinModel(pulsar_of(pulsar.terms.in_tcb(), pulsar.name), zero, window)
            ours, theirs = (each.prediction(window.centre) for each in (spin, other))
            # It moves only the pull, and only where the prediction is that precise.
            if (apart := abs(theirs.frequency - ours.frequency)) > max(ours.sigma, ours.rounding):
                shift = Shift(slope=apart / ours.frequency)
                errors.append(par_errors.scale_error(pulsar, lambda _: shift, of_prediction=True))
        higher = ["F2" + " and above" * (len(pulsar.spin) > 3)] * any(pulsar.spin[2:])
        if beyond := [*higher, *pulsar.phase_terms]:
            lists = [_moved(part, spin.beyond_fdot) for part in lists]
            inverse.insert(0, spin.with_all_terms)
            steps.append(f"{listed(beyond)} of {pulsar.name} taken out")
        prediction = spin.prediction(_window(lists).centre)
    return lists, replace(
        done,
        steps=(*steps,),
        prediction=prediction,
        notes=(*done.notes, *ignored_terms(pulsar)),
        systematics=(*errors,),
        pulsar=pulsar,
        inverse=(*inverse,),
    )


def _with_assumptions(done: Corrections, pulsar: Pulsar) -> Corrections:
    """Say how the file was read, where timing programs differ."""
    terms, steps = pulsar.terms, [*done.steps]
    if "UNITS" not in terms and (terms.is_tcb or par_errors.is_scale_open(terms)):
        reading = "TCB, by its EPHVER" if terms.is_tcb else "TDB"
        steps.append(f"{pulsar.name} has no UNITS, and is taken to be in {reading}")
    notes = [
        ResultWarning("par_ambiguous", f"{pulsar.name}: {other.assumed}. {other.remedy}.")
        for other in terms.ambiguous.values()
    ]
    return replace(done, steps=(*steps,), notes=(*done.notes, *notes))


def _file(keyword: str, given: Any) -> Path:
    path = user_path(file_path(keyword, given))
    advice = ". Give a JPL kernel that you have, such as de440s.bsp: none is downloaded"
    require_file(path, advice if keyword == "ephemeris" else "")
    return path


def _not_needed(state: str, options: dict[str, Any]) -> Corrections:
    if not (given := [name for name, value in options.items() if value]):
        return Corrections()
    message = f"The times are already {state}, so no use was made of {listed(given)}."
    return Corrections(notes=(ResultWarning("already_corrected", message),))


def _zero(lists: Lists, purpose: str) -> Zero:
    first = lists[0]
    if first.mjdref is None:
        raise dates.undated(first.name, purpose)
    zero = Zero.of(first.mjdref, first.origin)
    with located(first.name):
        dates.check_dates(*map(zero.date, _span(lists)))
    return zero


def _window(lists: Lists) -> Window:
    return Window(joined_gti(lists))


def _span(lists: Lists) -> Pair:
    window = _window(lists)
    return window.start, window.stop


def _delay(
    system: SolarSystem,
    source: Position,
    spacecraft: Callable[[Floats], Floats] | None,
    behind: float,
    times: Floats,
) -> Floats:
    """To the barycentre, from a time system that is `behind` TT."""
    return behind + system.to_barycentre(times + behind, source, spacecraft)


def _in_tdb(part: PhotonList, zero: Zero) -> PhotonList:
    at_zero, rate = zero.seconds_to(dates.tdb_of(zero.mjd)), float(1 / dates.TCB_RATE - 1)
    return replace(_moved(part, lambda times: at_zero + rate * times), time_system="TDB")


def _without_orbit(lists: Lists, binary: BinaryOrbit, zero: Zero) -> Lists:
    if any(part.barycentred is False for part in lists):
        raise InputError(
            "its orbit can be taken only out of barycentred times. Give the spacecraft's orbit too"
            " (--orbit-file). For a slow pulsar, the source's position is enough (--position)"
        )
    binary.check(np.array(_span(lists)) - zero.seconds_to(binary.epoch))
    delay = partial(binary.delay, zero)
    return [_moved(part, lambda t: -delay(t), _KNOT_ANGLE * binary.time_scale) for part in lists]


def _moved(
    part: PhotonList, shift: Callable[[Floats], Floats], step: float | None = None
) -> PhotonList:
    """The list with a shift added to its times and GTIs. Each photon keeps its row.

    Where photons far outnumber knots that are `step` apart, the shift is taken from a spline.
    """
    if part.gti is None or not part.times.size:
        return replace(part, gti=np.empty((0, 2)))
    first, last = _span([part])
    if step and (knots := int((last - first) / step) + 4) < part.times.size / 4:
        grid = np.linspace(first, last, knots)
        shift = CubicSpline(grid, _in_chunks(shift, grid))
    times = _in_chunks(shift, part.times)
    times += part.times
    gti = part.gti + (_in_chunks(shift, part.gti.ravel()).reshape(-1, 2) + _SLACK)
    return replace(part, times=times, gti=gti)


def _in_chunks(function: Callable[[Floats], Floats], times: Floats) -> Floats:
    values = np.empty(times.size)
    for start in range(0, times.size, _CHUNK):
        values[start : start + _CHUNK] = function(times[start : start + _CHUNK])
    return values
