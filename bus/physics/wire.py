"""The primary constants of code-line wire, for each kilometre of the pair."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peregon.config.schema.equipment import Line

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
EPSILON_0, MU_0 = 8.8541878188e-12, 1.25663706127e-6


@dataclass(frozen=True)
class OpenWire:
    diameter_m: float
    resistivity_ohm_m: float
    permeability: float
    spacing_m: float = 0.2
    insulator_factor: float = 1.048
    """Poles and insulators add this much to the capacitance of two wires in free air."""


OPEN_WIRES = {
    "steel-4mm": OpenWire(0.004, 1.38e-7, 120),
    "steel-5mm": OpenWire(0.005, 1.38e-7, 120),
    "copper-4mm": OpenWire(0.004, 1.78e-8, 1),
}
LEAKAGE = {"dry": (0.01, 0.05), "frozen": (0.01, 0.05), "damp": (0.25, 0.15), "wet": (0.5, 0.25)}
"""Microsiemens a km at 0 Hz, and nanosiemens a km for each hertz."""
CABLE_OHM, CABLE_HENRY, CABLE_FARAD = 57.6, 0.6e-3, 100e-9


def cable_constants(hz: Floats) -> tuple[Phasors, Phasors]:
    """Series impedance and shunt admittance of signalling cable."""
    omega = 2j * np.pi * hz.astype(np.complex128)
    return CABLE_OHM + omega * CABLE_HENRY, omega * CABLE_FARAD


def bessel_ratio(z: Phasors) -> Phasors:
    """J0(z) / J1(z), as a continued fraction. Importing scipy.special for it would slow the start of every command."""
    ratio = np.zeros_like(z)
    for order in range(int(np.abs(z).max(initial=0)) + 30, 0, -1):
        ratio = 1 / (2 * order / z - ratio)
    return 1 / ratio


def direct_ohm_per_km(line: Line) -> float:
    return float(wire_constants(line, np.array([0.01]))[0][0].real)


def wire_constants(line: Line, hz: Floats, weather: str | None = None) -> tuple[Phasors, Phasors]:
    """Series impedance and shunt admittance. `weather` replaces the line's own weather and leakage."""
    if line.wire == "cable":
        return cable_constants(hz)
    wire = OPEN_WIRES[line.wire]
    omega, radius_m = 2 * np.pi * hz, wire.diameter_m / 2
    # The skin effect in a round conductor, which in steel rules both resistance and inductance.
    k = np.sqrt(-1j * omega * MU_0 * wire.permeability / wire.resistivity_ohm_m)
    internal = (
        k * wire.resistivity_ohm_m / (2 * np.pi * radius_m) * bessel_ratio(np.asarray(k * radius_m, np.complex128))
    )
    geometry = math.log(wire.spacing_m / radius_m)
    series = 1000 * (2 * internal + 1j * omega * MU_0 / np.pi * geometry)

    steady_us, rising_ns = LEAKAGE[weather or line.weather]
    if weather is None:
        steady_us = steady_us if line.leakage_us_per_km is None else line.leakage_us_per_km
        rising_ns = rising_ns if line.leakage_ns_per_km_hz is None else line.leakage_ns_per_km_hz
    farad = 1000 * wire.insulator_factor * np.pi * EPSILON_0 / geometry
    shunt = steady_us * 1e-6 + rising_ns * 1e-9 * hz + 1j * omega * farad
    return series.astype(np.complex128), shunt.astype(np.complex128)
