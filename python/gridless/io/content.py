"""What a file is by its content, so that a refusal can name it."""

import re

# Each signature is matched at the file's first byte.
_BINARY = {
    rb"\x93NUMPY": "a NumPy .npy file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"PK\x03\x04.{26}[^\0]{1,200}?\.npy": "a NumPy .npz archive",
    rb"PK\x03\x04": "a zip archive or a spreadsheet",
    rb"\xd0\xcf\x11\xe0\xa1\xb1": "an Office document",
    rb".{257}ustar": "a tar archive",
    rb"\x1f\x8b\x08[\0-\x1f]|\xfd7zXZ\0|BZh[1-9]1AY|\x28\xb5\x2f\xfd": "compressed",
    rb"(RIFF|RF64).{4}WAVE": "a WAV file",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"BLUE(EEEI|IEEE)": "a Midas BLUE file",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)": "a packet capture",
    rb"\x80[\x04\x05]\x95.{4}\0{4}": "a Python pickle",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif)": "an image",
}
_MARKUP = {
    r"<(!doctype\s+html|html|table|body)\b": "HTML",
    r"<(\?xml|!--|!doctype|[a-z][^<>]*(/>|>.*?(</|/>)))": "XML",
    r"\{\\rtf": "rich text",
    r"\{\s*[\"}]|\[\s*(\{|\"|\[[^\][]*,)|\[[-+\d.e\s]+,[-+\d.e,\s]+\]": "JSON",
}
HEAD_BYTES = 4096


def binary_format(head: bytes) -> str | None:
    """Return the format that a file's first bytes show, worded to follow "it is"."""
    return next((name for mark, name in _BINARY.items() if re.match(mark, head, re.S)), None)


def markup(text: str) -> str | None:
    """Return the language that a text is in, if it is one with nested structure."""
    head = text[:HEAD_BYTES].lstrip()
    return next((name for mark, name in _MARKUP.items() if re.match(mark, head, re.S | re.I)), None)
