"""The files of Wi-Fi CSI tools: a module a tool, each of which yields packets."""
