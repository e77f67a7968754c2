"""Fitting a response table that has several elevations, by equivalent sources.

An array's far field is that of point sources in its extent: a(u) = mixing @ exp(j points @ u), for
a unit vector u. The table says where the elements are, and how far around them sources must reach.
"""

from typing import NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.model.ridge import CLOSE_FIT, MAX_REPHASED_ROWS, WORST_FIT, Ridge

MAX_DIRECTIONS = 3000  # a whole sphere every 3.7°
_MAX_POINTS = 3000
_SPACING = 0.7 * np.pi  # of the sources, in radians of phase; half a wavelength is π
_MARGINS = _SPACING * np.array([1.2, 1.6, 2.1, 2.8, 3.7, 5.0])  # around each element
_ENOUGH = 1e-3  # a relative error finer than any array is known
_GOLDEN_TURN = (3 - np.sqrt(5)) / 2


class Sphere(NamedTuple):
    """The fit, and its errors as `fit_response` gives them."""

    points: np.ndarray  # (P, 3), in radians of phase
    mixing: np.ndarray  # (N, P)
    error: float
    bearing_variance: float  # in rad² on the sphere, along the worse of azimuth and elevation

    def responses(self, azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
        """Return (3, N, K): the response, and its derivatives by these two angles in radians."""
        along, *slopes = self.points @ _frames(azimuth, elevation)
        waves = np.exp(1j * along)
        return self.mixing @ np.array([waves, *(1j * slope * waves for slope in slopes)])


def spread_rows(azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Return the numbers of at most ``MAX_DIRECTIONS`` different directions, evenly spread."""
    towards, cell = _frames(azimuth, elevation)[0].T, 1e-4
    while True:
        cells = np.rint(towards / cell).astype(int) @ [1, 2**20, 2**40]
        rows = np.unique(cells, return_index=True)[1]
        if len(rows) <= MAX_DIRECTIONS:
            return np.sort(rows)
        cell *= 1.1


def fit_sphere(
    azimuth: np.ndarray, elevation: np.ndarray, responses: np.ndarray, sector: np.ndarray
) -> Sphere:
    """Return the fit of (R, N) responses, up to a phase for each row. Angles are in radians.

    It is to hold from the lowest elevation to the highest, at azimuths in the (low, high) sector.
    """
    kept = spread_rows(azimuth, elevation)
    azimuth, elevation, scale = azimuth[kept], elevation[kept], np.abs(responses).max()
    towards, rows = _frames(azimuth, elevation)[0].T, responses[kept] / scale
    pairs = _neighbours(towards)
    places, centre = _places(towards, rows, pairs)
    # The measured phases win if the table has one phase reference.
    versions = [
        rows * np.exp(-1j * towards @ centre)[:, None],
        _aligned(rows, rows * np.exp(-1j * towards @ places.T), pairs),
    ]
    points, ridge = _likeliest(towards, places, versions)
    probes = _probes(sector, np.sin(elevation), len(rows))
    # Rows that are close along one angle predict each other, whatever the gaps along the other.
    at_rows = max(ridge.error(), 1e-12)
    error = max(at_rows, ridge.doubt(_design(probes, points)))
    if error > WORST_FIT or error > max(at_rows, CLOSE_FIT):
        raise InputError(
            f"the response table gives no elevation: between its rows, the response is in doubt "
            f"by {min(error, 1):.0%}. Measure each azimuth at each elevation, in finer steps"
        )
    points, weights = _fewest(points, ridge.weights(), np.vstack([towards, probes]), error)
    fitted, by_azimuth, by_elevation = Sphere(points, weights.T, 0, 0).responses(azimuth, elevation)
    across = by_azimuth / np.maximum(np.abs(np.cos(elevation)), 1e-6)
    variance = max(ridge.angle_variance(fitted.T, slopes.T) for slopes in (across, by_elevation))
    return Sphere(points + centre, scale * weights.T, error, variance * (error / at_rows) ** 2)


def _frames(azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Return (3, 3, K): the unit vectors, and their derivatives by azimuth and by elevation."""
    (cos, level), (sin, up) = np.cos([azimuth, elevation]), np.sin([azimuth, elevation])
    return np.array(
        [
            [level * cos, level * sin, up],
            [-level * sin, level * cos, 0 * up],
            [-up * cos, -up * sin, level],
        ]
    )


def _design(towards: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.exp(1j * towards @ points.T) / np.sqrt(len(points))


def _probes(sector: np.ndarray, heights: np.ndarray, count: int) -> np.ndarray:
    """Return unit vectors on a spiral of equal areas, through all that the table is to cover."""
    steps = np.arange(count) + 0.5
    azimuth = sector[0] + (sector[1] - sector[0]) * (steps * _GOLDEN_TURN % 1)
    return _frames(azimuth, np.arcsin(heights.min() + np.ptp(heights) * steps / count))[0].T


def _neighbours(towards: np.ndarray) -> np.ndarray:
    """Return (2, pairs): the sides of the rows' Delaunay triangles, but for those across gaps."""
    from scipy.spatial import ConvexHull

    corners = ConvexHull(towards, qhull_options="QJ").simplices
    sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2)
    lengths = np.linalg.norm(towards[sides[..., 0]] - towards[sides[..., 1]], axis=2)
    return np.unique(np.sort(sides[lengths <= 2 * np.median(lengths.max(axis=1))]), axis=0).T


def _places(
    towards: np.ndarray, rows: np.ndarray, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the elements' places about their centre, and that centre, in radians of phase.

    From one row to its neighbour, an element at p gains the phase p · Δu, plus one common to all.
    """
    steps, turns = towards[pairs[1]] - towards[pairs[0]], rows[pairs[1]] * rows[pairs[0]].conj()

    def slopes(left: np.ndarray) -> np.ndarray:
        weights = np.abs(left) / (steps**2).sum(axis=1, keepdims=True)
        normal = np.einsum("en,ei,ej->nij", weights, steps, steps, optimize=True)
        pulls = (weights * np.angle(left)).T @ steps
        return (np.linalg.pinv(normal, 1e-3, hermitian=True) @ pulls[..., None])[..., 0]

    places = np.zeros((rows.shape[1], 3))
    for _ in range(8):  # phases that wrapped at first come right as the places do
        left = turns * np.exp(-1j * steps @ places.T)
        common = left.sum(axis=1, keepdims=True)
        places += slopes(left * np.exp(-1j * np.angle(common)))
    return places, slopes(common)[0]


def _aligned(rows: np.ndarray, patterns: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return the rows, rotated in phase so that neighbours' ``patterns`` agree best.

    The phases are those of the lowest eigenvector of the neighbours' connection Laplacian.
    """
    from scipy.sparse import coo_matrix, diags
    from scipy.sparse.linalg import eigsh

    matches = (patterns[pairs[0]] * patterns[pairs[1]].conj()).sum(axis=1)
    links = coo_matrix((matches, tuple(pairs)), (len(rows),) * 2)
    links = links + links.conj().T
    degrees = np.asarray(abs(links).sum(axis=1)).ravel()
    scaling = diags(np.maximum(degrees, 1e-12 * degrees.max()) ** -0.5)
    laplacian = diags(np.ones(len(rows))) - scaling @ links @ scaling
    vector = eigsh(laplacian.tocsc(), 1, sigma=-1e-6, v0=np.ones(len(rows), complex))[1]
    return rows * np.exp(-1j * np.angle(vector))


def _likeliest(
    towards: np.ndarray, places: np.ndarray, versions: list[np.ndarray]
) -> tuple[np.ndarray, Ridge]:
    """Return the sources and their fit. They reach further for as long as that is likelier."""
    best: tuple[np.ndarray, Ridge] | None = None
    for margin in _MARGINS:
        if len(points := _around(places, margin)) > _MAX_POINTS:
            break
        ridge = Ridge(_design(towards, points), versions[0])
        costs = [ridge.cost]
        for rows in versions[1:]:
            ridge.fit(rows)
            costs.append(ridge.cost)
        ridge.fit(versions[int(np.argmin(costs))])
        if len(towards) <= MAX_REPHASED_ROWS and ridge.error() > _ENOUGH:
            ridge.fit(ridge.rephased())
        if best is not None and ridge.cost >= best[1].cost:
            break
        best = points, ridge
        if not _ENOUGH < ridge.error() < WORST_FIT:
            break
    if best is None:
        raise InputError(
            f"the response table gives no elevation: its array is too large for {_MAX_POINTS} "
            f"equivalent sources, or its rows do not vary smoothly; give positions"
        )
    return best


def _around(places: np.ndarray, margin: float) -> np.ndarray:
    """Return the points of a lattice along the array's axes that are this near to an element."""
    axes = np.linalg.eigh(places.T @ places)[1]
    centres, reach = places @ axes / _SPACING, int(margin / _SPACING + 1)
    cube = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
    nodes = np.rint(centres)[:, None] + cube
    near = np.linalg.norm(nodes - centres[:, None], axis=2) <= margin / _SPACING
    return _SPACING * np.unique(nodes[near], axis=0) @ axes.T


def _fewest(
    points: np.ndarray, weights: np.ndarray, towards: np.ndarray, error: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the fewest points, with their weights, that stand for all to a tenth of the error.

    Sources that fill a volume are far from independent on a sphere, and pivoting picks among them.
    """
    from scipy.linalg import qr, solve_triangular

    triangle, order = qr(_design(towards, points), mode="r", pivoting=True)
    parts = triangle[: len(points)] @ weights[order]
    beyond = np.cumsum(np.linalg.norm(parts, axis=1)[::-1] ** 2)
    count = np.count_nonzero(beyond > (max(error, _ENOUGH) / 10) ** 2 * beyond[-1])
    weights = solve_triangular(triangle[:count, :count], parts[:count])
    return points[order[:count]], weights / np.sqrt(len(points))
