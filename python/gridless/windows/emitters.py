"""Joining the coherent runs of a spectrum into signals, one for each emitter's band."""

from typing import NamedTuple

import numpy as np

from gridless.windows.coherence import MAIN_LOBE, Signature

_TOUCHING = 1  # bins of noise, at most, between two parts of a signal
_SKIRT = 0.1  # of a signal's peak density, below which a run beside it is its skirt or sidelobe
_EDGE = 0.01  # of its peak density, at which a signal's band ends
_IMAGE = 0.01  # of a signal's power, above which its mirror is no IQ image


class Piece(NamedTuple):
    """Bins, in order, that have one signature."""

    bins: np.ndarray
    signature: Signature


def emitters(pieces: list[Piece], power: np.ndarray, strong_dc: bool) -> list[np.ndarray]:
    """Return each signal's bins, from the lowest. ``power`` is what coheres in each bin.

    Left out are the images that IQ imbalance makes and, after a ``strong_dc``, its wander.
    """
    taken = np.zeros(len(power), bool)
    for piece in pieces:
        taken[piece.bins] = True
    pieces = _without_blends(_joined(pieces, power, taken))
    found = [_trimmed(piece, power) for piece in pieces if not _is_shoulder(piece, power, taken)]
    centre = len(power) // 2
    return [
        piece.bins
        for piece in sorted(found, key=lambda piece: piece.bins[0] + piece.bins[-1])
        if not (strong_dc and np.abs(piece.bins - centre).max() <= 2)
        and not any(_is_image(piece, other, power) for other in found)
    ]


def _without_blends(pieces: list[Piece]) -> list[Piece]:
    """Return the pieces but those where their two neighbours overlap."""
    pieces = sorted(pieces, key=lambda piece: piece.bins[0])
    for piece in sorted(pieces, key=lambda piece: len(piece.bins)):
        at = next(index for index, other in enumerate(pieces) if other is piece)
        if 0 < at < len(pieces) - 1 and _is_blend(*pieces[at - 1 : at + 2]):
            del pieces[at]
    return pieces


def _is_blend(below: Piece, piece: Piece, above: Piece) -> bool:
    apart = max(abs(piece.bins[0] - below.bins[-1]), abs(above.bins[0] - piece.bins[-1])) - 1
    if apart > _TOUCHING or not below.signature.differs(above.signature):
        return False
    sides = np.array([below.signature.unit, above.signature.unit])
    shares = np.linalg.lstsq(sides.T, piece.signature.unit, rcond=None)[0]
    blend = below.signature._replace(unit=shares @ sides)
    return shares.min() > 0 and not piece.signature.differs(blend)


def _joined(pieces: list[Piece], power: np.ndarray, taken: np.ndarray) -> list[Piece]:
    """Return the pieces with those of one emitter joined, each under its strongest's signature."""
    waiting, done = sorted(pieces, key=lambda piece: power[piece.bins].sum()), []
    while waiting:
        piece = waiting.pop()
        while parts := [p for p in waiting if _belongs(p, piece, power, taken)]:
            waiting = [p for p in waiting if not any(p is part for part in parts)]
            piece = piece._replace(bins=np.sort(np.hstack([p.bins for p in (piece, *parts)])))
        done.append(piece)
    return done


def _belongs(part: Piece, piece: Piece, power: np.ndarray, taken: np.ndarray) -> bool:
    """Return whether a part continues a piece, under any narrower signal, or is its skirt."""
    widths, apart = (len(part.bins), len(piece.bins)), _between(part.bins, piece.bins)
    if apart.stop - apart.start > max(widths) or part.signature.differs(piece.signature):
        return False
    if (peak := power[part.bins].max()) < _SKIRT * power[piece.bins].max():
        return True
    loud = power >= _SKIRT * peak
    apart = _between(*(bins[loud[bins]] for bins in (part.bins, piece.bins)))
    covered = np.count_nonzero(taken[apart] & loud[apart])
    gap = apart.stop - apart.start - covered
    # Under a narrower signal's shoulders, or in a fade that still coheres, more may be missing.
    allowed = 2 * MAIN_LOBE if covered or taken[apart].all() else _TOUCHING
    return gap <= allowed + min(widths) // 8 and 3 * covered < sum(widths)


def _between(one: np.ndarray, other: np.ndarray) -> slice:
    first = int(min(one[-1], other[-1])) + 1
    return slice(first, int(max(one[0], other[0], first)))


def _is_shoulder(piece: Piece, power: np.ndarray, taken: np.ndarray) -> bool:
    """Return whether a piece is only the taper's spill from the stronger bin beside it."""
    beside = (piece.bins[[0, -1]] + [-1, 1]) % len(power)
    spilt = (taken[beside] * power[beside]).max() > power[piece.bins].max()
    return len(piece.bins) <= MAIN_LOBE and bool(spilt)


def _trimmed(piece: Piece, power: np.ndarray) -> Piece:
    loud = np.flatnonzero(power[piece.bins] >= _EDGE * power[piece.bins].max())
    return piece._replace(bins=piece.bins[loud[0] : loud[-1] + 1])


def _is_image(piece: Piece, other: Piece, power: np.ndarray) -> bool:
    """Return whether a piece is a far stronger one mirrored in frequency and conjugated."""
    if (
        piece.bins[0] + other.bins[-1] < len(power) - 2
        or piece.bins[-1] + other.bins[0] > len(power) + 2
    ):
        return False
    conjugate = other.signature.unit * np.resize([1, -1], len(other.signature.unit))
    weak = power[piece.bins].sum() < _IMAGE * power[other.bins].sum()
    return weak and not piece.signature.differs(other.signature._replace(unit=conjugate))
