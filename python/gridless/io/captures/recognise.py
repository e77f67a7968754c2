"""Which reader a file needs: by its content, and by its name where the content does not tell."""

import re

from gridless.checks import InputError
from gridless.io.captures.gr_meta_capture import is_gr_meta
from gridless.io.captures.kraken_capture import SYNC_WORD
from gridless.io.captures.recorder_capture import recorder_of
from gridless.io.captures.sigmf_fields import ARCHIVES, COLLECTION, META
from gridless.io.captures.wifi.open_wifi import tool_of
from gridless.io.content import HEAD_BYTES, binary_format, markup
from gridless.io.text import decode, input_file

FORMATS = (
    "SigMF, .npy, .mat, WAV, .sdriq, Linrad, CSV, KrakenSDR frames, a file_meta_sink recording, "
    "a Wi-Fi CSI tool's file or raw samples"
)
_READABLE = f"give {FORMATS}"
_SUFFIXES = {".npy": "npy", ".mat": "mat", ".iqf": "kraken", ".csv": "text", ".txt": "text"}
_NEVER_RAW = (".npz", ".json", ".wav", ".gz", ".zip", ".pkl")


def kind_of(path: str) -> str:
    """Return the name of a file's reader. Raises for a file that has none."""
    with open(input_file(path), "rb") as stream:
        head = stream.read(HEAD_BYTES)
    if path.endswith((META, COLLECTION)) or path.lower().endswith(ARCHIVES):
        return "sigmf"
    for mark, kind in (b"\x93NUMPY", "npy"), (b"MATLAB ", "mat"), (SYNC_WORD, "kraken"):
        if head.startswith(mark):
            return kind
    if is_gr_meta(path):
        return "gr_meta"
    if writer := recorder_of(path, head) or tool_of(head):
        return writer
    if (foreign := binary_format(head) or _text_format(head)) == "text":
        return "text"
    if foreign:
        raise InputError(f"{path} is not a capture, as it is {foreign}; {_advice(foreign, head)}")
    if path.lower().endswith(_NEVER_RAW):
        raise InputError(f"{path} is not a capture by its suffix; {_READABLE}")
    return _SUFFIXES.get(path.lower()[-4:], "raw")


def _text_format(head: bytes) -> str | None:
    try:
        text = decode(head, "")
    except InputError:
        return None
    # Samples may decode too, but not as plain ASCII: unsigned bytes gather beyond "z".
    plain = len(re.findall(r"[ -z{}\t\n]", text)) > 0.9 * len(text)
    if not plain or re.search(r"[\x0e-\x19]", text):
        return None
    return markup(text) or ("text" if "\n" in text and re.search(r"\d", text) else None)


def _advice(foreign: str, head: bytes) -> str:
    if foreign == "JSON" and b'"core:' in head:
        return f"if it is SigMF, its name must end in {META} or {COLLECTION}"
    if foreign == "a packet capture":
        return "if it is Nexmon's CSI in pcapng, convert it with editcap -F pcap"
    if ".npz" in foreign:
        return "save the one array of samples with numpy.save"
    if "archive" in foreign or foreign == "compressed":
        return f"unpack it, or if it is a SigMF archive, end its name in {', '.join(ARCHIVES[:4])}"
    return _READABLE
