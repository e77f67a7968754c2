id: gridless_doa_covariance
label: Covariance (gr-doa layout)
flags: [python]

parameters:
-   id: channels
    label: Channels
    dtype: int
    default: '4'
-   id: snapshots
    label: Window (snapshots)
    dtype: int
    default: '2048'
-   id: overlap
    label: Overlap (snapshots)
    dtype: int
    default: '0'
-   id: ports
    label: Input
    dtype: enum
    default: streams
    options: [streams, vector]
    option_labels: [Separate streams, One vector]
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ channels if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else channels }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ channels * channels }

asserts:
- ${ channels >= 2 }
- ${ 0 <= overlap < snapshots }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.doa_covariance(
            channels=${channels},
            snapshots=${snapshots},
            overlap=${overlap},
            ports='${ports}',
        )

documentation: |-
    Stands in for gr-doa's Autocorrelate, without forward-backward averaging.

    Input
    in: the M channels.

    Output
    out: the mean of y y^H over each full window, as M x M values, column after column.

file_format: 1
