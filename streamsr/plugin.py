"""All that a plugin may import from streamsr. See docs/plugins.md."""

from streamsr.arrays import Plane
from streamsr.components import Filter, Method, Metric, Motion, Setup, View, WindowMethod
from streamsr.errors import InputError, OutputError, UsageError
from streamsr.kernels.compiler import kernel
from streamsr.motion.field import MotionField
from streamsr.options import option
from streamsr.plugin_files import VideoCopier, read_lumas
from streamsr.reconstruct.lanczos import enlarge
from streamsr.reconstruct.noise import noise_level
from streamsr.safe_files import new_file
from streamsr.workers import Workers

__all__ = [
    "Filter",
    "InputError",
    "Method",
    "Metric",
    "Motion",
    "MotionField",
    "OutputError",
    "Plane",
    "Setup",
    "UsageError",
    "VideoCopier",
    "View",
    "WindowMethod",
    "Workers",
    "enlarge",
    "kernel",
    "new_file",
    "noise_level",
    "option",
    "read_lumas",
]
