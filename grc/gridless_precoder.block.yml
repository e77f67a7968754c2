id: gridless_precoder
label: Precoder
flags: [python]

parameters:
-   id: precoder
    label: Precoder
    dtype: raw
    default: variable_gridless_combiner_0
    hide: part
-   id: ports
    label: Output
    dtype: enum
    default: vector
    options: [vector, streams]
    option_labels: [One vector, Separate streams]
    hide: part

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ (getattr(precoder, 'antennas', 0) or len(precoder)) if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else getattr(precoder, 'antennas', 0) or len(precoder) }

asserts:
- ${ hasattr(precoder, 'antennas') or len(precoder[0]) >= 1 }

templates:
    imports: from gnuradio import gridless
    make: gridless.precoder(precoder=${precoder}, ports='${ports}')

documentation: |-
    Sweeps a transmit array through its beams, one symbol a beam, from the stream's first sample.

    Input
    in: the pilot symbols. A Constant Source of 1 will do.

    Output
    out: what the transmit antennas send.

    Parameters
    Precoder: a matrix F of (antennas, beams), or the id of a Combiner Weights block, each of whose chains is then a beam (F is the conjugate transpose of W).

file_format: 1
