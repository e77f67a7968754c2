"""A simulated multipath channel with an array at each end."""

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, finite_number, seeded
from gridless.model.channel import Channel, Draw, complex_normal
from gridless.model.measured_array import AnyArray, checked_array, element_power


class MimoChannel:
    """A simulator of paths between two arrays: x = H s + noise.

    The channel matrix is H = Σ_k g_k a(azimuth_k) a_tx(departure_k)ᴴ.

    Args:
        array, tx_array: the receiving and the transmitting array.
        azimuth_deg, departure_deg: (K,), each in its own array's frame.
        power, fading, block_length, seed, doppler_hz, symbol_period: as in `Channel`.
        snr_db: a path of power 1 from one transmit antenna at unit power, over the noise at one
            receive antenna. A beam of unit norm delivers the same on average over directions.
    """

    def __init__(
        self,
        array: AnyArray,
        tx_array: AnyArray,
        azimuth_deg: ArrayLike,
        departure_deg: ArrayLike,
        *,
        power: ArrayLike = 1.0,
        snr_db: float = 10.0,
        fading: str = "static",
        block_length: int = 1,
        seed: int | np.random.Generator = 0,
        doppler_hz: ArrayLike = 0.0,
        symbol_period: float | None = None,
    ) -> None:
        rng = seeded(seed)
        self._paths = Channel(
            array,
            azimuth_deg,
            power=power,
            snr_db=snr_db,
            fading=fading,
            block_length=block_length,
            seed=rng,
            doppler_hz=doppler_hz,
            symbol_period=symbol_period,
        )
        self._noise_rng = np.random.default_rng(rng.integers(2**63))
        self.azimuth_deg, self.power = self._paths.azimuth_deg, self._paths.power
        self.noise_power, self.doppler_hz = self._paths.noise_power, self._paths.doppler_hz
        self.departure_deg = finite_array("departure_deg", departure_deg).ravel() % 360.0
        if len(self.departure_deg) != len(self.azimuth_deg):
            raise InputError(
                f"there are {len(self.azimuth_deg)} azimuths and {len(self.departure_deg)} "
                f"departures; give one of each for every path"
            )
        self._arrivals = array.steering(self.azimuth_deg)
        self._departures = checked_array(tx_array).steering(self.departure_deg)
        self._scale = element_power(tx_array) ** -0.5

    def send(
        self, transmitted: ArrayLike, times_s: ArrayLike | None = None, predict: float = 0.0
    ) -> Draw:
        """Pass the next snapshots through. The draw's ``csi`` is H s.

        Args:
            transmitted: (snapshots, N_tx).
            times_s, predict: as in `Channel.draw`.
        """
        sent = np.asarray(transmitted)
        if sent.ndim != 2 or sent.shape[1] != len(self._departures):
            raise InputError(
                f"the channel takes (snapshots, {len(self._departures)}), not {sent.shape}"
            )
        ahead = np.exp(2j * np.pi * finite_number("predict", predict) * self.doppler_hz)
        gains = self._scale * self._paths.draw(len(sent), times_s).gains
        with np.errstate(invalid="ignore", over="ignore"):
            carried = gains * (sent @ self._departures.conj())
            arriving = carried @ self._arrivals.T
            csi = (carried * ahead) @ self._arrivals.T if predict else arriving
        noise = np.sqrt(self.noise_power) * complex_normal(self._noise_rng, arriving.shape)
        return Draw(arriving + noise, csi, gains * ahead)

    def matrix(self, gains: ArrayLike) -> np.ndarray:
        """Return H, (N, N_tx), for one snapshot's ``gains``, (K,)."""
        return (self._arrivals * np.asarray(gains)) @ self._departures.conj().T
