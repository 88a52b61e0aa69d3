"""The version of the package, and of what it writes."""

VERSION = "1.0.0"
RESULT_FORMAT = 1  # the `cwa_format` attribute of every radargram
