"""The machine: compiling and its cache, workers, the cluster, and writing files."""

from design._runtime._cluster import Scheduler, connected
from design._runtime._compile import compiled, inlined, is_kernel, kernel
from design._runtime._files import Json, read_saved, strict, write_files
from design._runtime._progress import progress_bar
from design._runtime._workers import can_fork, core_count, mapper

__all__ = [
    "Json",
    "Scheduler",
    "can_fork",
    "compiled",
    "connected",
    "core_count",
    "inlined",
    "is_kernel",
    "kernel",
    "mapper",
    "progress_bar",
    "read_saved",
    "strict",
    "write_files",
]
