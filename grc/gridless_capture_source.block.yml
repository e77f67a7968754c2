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
-   id: use_channels
    label: Use Channels
    dtype: int_vector
    default: '[]'
    hide: ${ 'none' if use_channels else 'part' }
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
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
    vlen: ${ (len(use_channels) or channels) if ports == 'vector' else 1 }
    multiplicity: ${ 1 if ports == 'vector' else (len(use_channels) or channels) }

asserts:
- ${ channels >= 1 }
- ${ all(n >= 0 for n in use_channels) and len(set(use_channels)) == len(use_channels) }
- ${ sample_rate >= 0 }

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
            use_channels=${use_channels},
            sample_rate=${sample_rate},
        )

documentation: |-
    Plays a multichannel recording as fast as the flowgraph takes it: SigMF, .npy, .mat, KrakenSDR frames, a File Meta Sink's file or raw samples.

    Output
    out: the channels, with rx_time, rx_rate and rx_freq tags at each gap or retune, and a schedule tag where the recording holds its combiner.

    Parameters
    File: the recording, or a pattern such as rx.*.dat for files that hold a channel each. For a KrakenSDR's PREFIX_N.iqf, give PREFIX; its calibration frames are skipped.
    Channels: how many the recording has.
    Repeat: start again at the end.
    Use Channels: the ones to play, numbered from 0, in the array's order. Empty plays all.
    Sample Rate: in Hz, for the rx_rate tag, where the recording states none or a wrong one. 0 keeps its own.
    Raw Format: cf32, ci16, cu8 and so on, for raw samples whose suffix does not say.
    Raw Layout: how raw files hold their channels.
    MATLAB Variable: which matrix to play, if several fit.

file_format: 1
