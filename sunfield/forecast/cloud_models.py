"""GHI from cloud cover and liquid water: Zillman's and Schewski's formulas.

Equations and tables are those of K. Lengfeld (2008), "Parametrisierung solarer Einstrahlung aus Modellen und
Beobachtungen", diploma thesis, University of Kiel.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from sunfield.errors import SunfieldError
from sunfield.sun import Values

SOLAR_CONSTANT_W_M2 = 1368.0
#: The zenith angles for which Schewski's formulas have coefficients.
ZENITHS_DEG = np.arange(30, 81, 10)
#: A, B and C of the clear sky, then the cloud's factor and power. B is misprinted as 1.805 in the thesis.
_ZILLMAN = (2.7, 1.085, 0.10, 0.6, 3.0)
#: A, B and C of the clear sky, as Kalisch refitted them over the Atlantic.
_KALISCH = (1.5, 1.14, 0.08)
#: For each zenith: a, bN, bL, cN, cL, dN, dL. Four misprints are repaired, so that each row has the published mean
#: error: oSP's a at 30 (printed 0.514) and dL at 60 (-2.727), mSP0's bN at 40 (-0.2188), and mSPZ0's row at 40, which
#: is the mean of its neighbours.
_SCHEWSKI = {
    "osp": [
        (0.6514, -0.1612, 0.0611, 0.2242, -1.6097, -0.2687, 2.992),
        (0.6323, -0.1712, 0.0688, 0.2267, -1.5792, -0.2730, 3.0055),
        (0.6044, -0.1812, 0.074, 0.2258, -1.5052, -0.2749, 2.938),
        (0.5625, -0.1834, 0.0731, 0.2104, -1.3627, -0.267, 2.727),
        (0.4966, -0.1559, 0.0604, 0.1482, -1.1030, -0.2300, 2.2258),
        (0.3875, -0.0615, 0.0337, -0.0113, -0.7152, -0.1303, 1.4101),
    ],
    "msp0": [
        (0.6269, -0.1112, 0.5011, 0.2691, -2.5147, -0.3587, 2.997),
        (0.6276, 0.2188, 0.5248, -0.1623, -2.1282, -0.274, 2.0065),
        (0.5936, 0.2638, 0.579, -0.2141, -2.0562, -0.2799, 1.938),
        (0.545, -0.0774, 0.5791, 0.2554, -1.9732, -0.336, 1.617),
        (0.5191, -0.0499, 0.6514, 0.1482, -2.212, -0.324, 2.1218),
        (0.4197, 0.0295, 0.4947, -0.0003, -1.7542, -0.1843, 1.3211),
    ],
    "mspz0": [
        (0, -0.1623, 0.1711, 0.1736, -1.6537, -0.3797, 1.886),
        (0, -0.1703, 0.17755, 0.1772, -1.52945, -0.3823, 2.107),
        (0, -0.1783, 0.184, 0.1808, -1.4052, -0.3849, 2.328),
        (0, -0.1731, 0.1831, 0.1704, -0.7527, -0.377, -2.713),
        (0, -0.3093, 0.1714, 0.2592, -0.992, -0.291, -2.2837),
        (0, -0.1863, 0.1447, 0.0482, -0.8247, -0.2413, 0.2991),
    ],
}
#: Beyond this liquid water path, the square term turns the curve round.
MAX_WATER_KG_M2 = {"osp": 0.25, "msp0": 0.35, "mspz0": 0.2}
NAMES = ("zillman", *_SCHEWSKI)
#: In a refit, moving a coefficient by 1 costs as much as one error of this size, which steadies thin classes.
_PRIOR_W_M2 = 100.0
#: Zillman's coefficients stay positive in a refit, and so does the divisor of his clear sky.
_MIN_ZILLMAN_COEFFICIENT = 1e-3


def vapour_hpa(air_c: Any, humidity_percent: Any) -> Any:
    """Return the vapour pressure in hPa, from the air's temperature in °C and its relative humidity (eq. 3.15)."""
    return humidity_percent / 100 * 6.1078 * np.exp(17.08085 * air_c / (234.175 + air_c))


@dataclass(frozen=True)
class CloudModel:
    """One of the formulas in `NAMES`, with its published or refitted coefficients in a flat array."""

    name: str
    coefficients: Values

    @classmethod
    def named(cls, name: str | Path) -> "CloudModel":
        """Return the published model of that name, or else the refit that is saved in that file."""
        if str(name).lower() in NAMES:
            return cls._published(str(name).lower())
        try:
            saved = json.loads(Path(name).read_bytes())
            published = cls._published(saved["model"])
            coefficients = np.array(saved["coefficients"], float).reshape(published.coefficients.shape)
        except (OSError, ValueError, KeyError, TypeError):
            raise SunfieldError(f'"{name}" is neither a saved refit nor one of {", ".join(NAMES)}.') from None
        return replace(published, coefficients=coefficients)

    @classmethod
    def _published(cls, name: str) -> "CloudModel":
        if name == "zillman":
            return cls(name, np.array(_ZILLMAN))
        return cls(name, np.array(_SCHEWSKI[name]).ravel())

    def as_json(self) -> str:
        return json.dumps({"model": self.name, "coefficients": self.coefficients.round(5).tolist()})

    def ghi(self, cos_zenith: Any, cover: Any, vapour: Any, water_kg_m2: Any) -> Any:
        """Compute GHI at the mean distance from the sun, as ``1368 W/m2 * cos z * T``.

        The transmission T, held within 0 and 1, follows from the cloud cover N and the liquid water path L::

            zillman     T = T0 (1 - 0.6 N**3)                                     eq. 3.13, 3.16
            osp, msp0   T = a + P                                                 eq. 3.11
            mspz0       T = T0 + P, with Kalisch's A, B and C                     eq. 3.17

            T0 = cos z / ((cos z + A) e / 1000 + B cos z + C)                     eq. 3.14
            P = bN sqrt(N) + bL sqrt(L) + cN N + cL L + dN N**2 + dL L**2

        Schewski's coefficients are interpolated between `ZENITHS_DEG`, and held beyond them.

        Parameters
        ----------
        cos_zenith : numeric
            The cosine of the sun's zenith angle. All arguments broadcast.
        cover : numeric
            Cloud cover N, from 0 to 1.
        vapour : numeric
            Vapour pressure e near the ground, in hPa. Only "zillman" and "mspz0" use it.
        water_kg_m2 : numeric
            Liquid water path L, which is capped at `MAX_WATER_KG_M2`. "zillman" does not use it.

        Returns
        -------
        numeric
            GHI in W/m2. It is 0 at night, and by day NaN where an input that the formula uses is NaN.
        """
        mu = np.maximum(cos_zenith, 0)
        if self.name == "zillman":
            transmission = self._zillman_transmission(mu, cover, vapour)
        else:
            transmission = self._schewski_transmission(mu, cover, vapour, water_kg_m2)
        return np.where(mu > 0, SOLAR_CONSTANT_W_M2 * mu * np.clip(transmission, 0, 1), 0)

    def _zillman_transmission(self, mu: Any, cover: Any, vapour: Any) -> Any:
        a, b, c, cloud_factor, cloud_power = self.coefficients
        return _clear_transmission(mu, vapour, a, b, c) * (1 - cloud_factor * cover**cloud_power)

    def _schewski_transmission(self, mu: Any, cover: Any, vapour: Any, water_kg_m2: Any) -> Any:
        water = np.clip(water_kg_m2, 0, MAX_WATER_KG_M2[self.name])
        zenith_deg = np.degrees(np.arccos(mu))
        terms = (1, cover**0.5, water**0.5, cover, water, cover**2, water**2)
        coefficients_by_term = self.coefficients.reshape(len(ZENITHS_DEG), len(terms)).T

        transmission = 0
        for by_zenith, term in zip(coefficients_by_term, terms, strict=True):
            transmission = transmission + np.interp(zenith_deg, ZENITHS_DEG, by_zenith) * term
        if self.name == "mspz0":
            transmission = transmission + _clear_transmission(mu, vapour, *_KALISCH)
        return transmission

    def refitted(self, errors_w_m2: Callable[["CloudModel"], Any]) -> "CloudModel":
        """Return the model whose `errors_w_m2` have the least squares, with a weak pull towards this one."""

        def residuals(coefficients: Values) -> Values:
            trial = replace(self, coefficients=coefficients)
            pull = _PRIOR_W_M2 * (coefficients - self.coefficients)
            return np.concatenate([errors_w_m2(trial), pull])

        lowest = _MIN_ZILLMAN_COEFFICIENT if self.name == "zillman" else -np.inf
        fit = least_squares(residuals, self.coefficients, bounds=(lowest, np.inf))
        return replace(self, coefficients=fit.x)


def _clear_transmission(mu: Any, vapour: Any, a: float, b: float, c: float) -> Any:
    return mu / ((mu + a) * vapour * 1e-3 + b * mu + c)
