"""gprMax's input language and output files."""

from cwa.io.gprmax.model import load

__all__ = ["load"]
