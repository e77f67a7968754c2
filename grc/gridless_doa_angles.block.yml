id: gridless_doa_angles
label: Angles (gr-doa layout)
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: variable_gridless_array_0
    hide: part
-   id: snapshots
    label: Snapshots Averaged
    dtype: int
    default: '2048'
-   id: paths
    label: Paths
    dtype: int
    default: '1'
-   id: sector_deg
    label: Sector (deg)
    dtype: raw
    default: None
    hide: ${ 'part' if sector_deg is None else 'none' }
-   id: combiner
    label: Combiner
    category: Advanced
    dtype: raw
    default: None
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ (array.size if combiner is None else combiner.chains) ** 2 }

outputs:
-   domain: stream
    dtype: float
    vlen: ${ paths }
-   domain: message
    id: angles
    optional: true

asserts:
- ${ combiner is None or combiner.antennas == array.size }
- ${ snapshots >= 1 }
- ${ paths >= 1 }
- ${ sector_deg is None or len(sector_deg) == 2 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.doa_angles(
            array=${array},
            snapshots=${snapshots},
            paths=${paths},
            sector_deg=${sector_deg},
            combiner=${combiner},
        )

documentation: |-
    Stands in for gr-doa's Root-MUSIC, or for its MUSIC and Find Local Max, on an array of any shape.

    Input
    in: an M x M covariance, column after column, from gr-doa's Autocorrelate or Covariance (gr-doa layout).

    Output
    out: the azimuths in degrees, in ascending order; NaN for a path that was not found.
    angles: the whole estimate, with error bars and status.

    Parameters
    Snapshots Averaged: how many snapshots each covariance is the mean of.

file_format: 1
