id: gridless_capture_source
label: Capture Source
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: channels
    label: Channels
    dtype: int
    default: '4'
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: none
-   id: ports
    label: Output
    dtype: enum
    default: vector
    options: [vector, streams]
    option_labels: [One vector, Separate streams]
    hide: part
-   id: format
    label: Raw Format
    category: Advanced
    dtype: string
    default: ''
    hide: part
-   id: layout
    label: Raw Layout
    category: Advanced
    dtype: enum
    default: auto
    options: [auto, interleaved, channel-first, per-channel]
    option_labels: [Automatic, Interleaved, Channel after channel, A file a channel]
    hide: part
-   id: variable
    label: MATLAB Variable
    category: Advanced
    dtype: string
    default: ''
    hide: part

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ channels if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else channels }

asserts:
- ${ channels >= 1 }

templates:
    imports: from gnuradio import gridless
    make: |-
        gridless.capture_source(
            path=${path},
            channels=${channels},
            ports='${ports}',
            format=${format},
            layout='${layout}',
            variable=${variable},
            repeat=${repeat},
        )

documentation: |-
    Plays a multichannel recording as fast as the flowgraph takes it: SigMF, .npy, .mat, a File Meta Sink's file or raw samples.

    Output
    out: the channels, with rx_time, rx_rate and rx_freq tags at each gap or retune, and a schedule tag where the recording holds its combiner.

    Parameters
    File: the recording, or a pattern such as rx.*.dat for files that hold a channel each.
    Channels: how many it must have.
    Repeat: start again at the end.
    Raw Format: cf32, ci16, cu8 and so on, for raw samples whose suffix does not say.
    Raw Layout: how raw files hold their channels.
    MATLAB Variable: which matrix to play, if several fit.

file_format: 1
