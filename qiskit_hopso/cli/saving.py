"""Writing a file that a flag asks for."""

from ..run.output import write_file as write_file
