"""All that a plugin may import from streamsr. See docs/plugins.md."""

from streamsr.atomic import new_file
from streamsr.errors import InputError, OutputError, UsageError
from streamsr.extension.components import (
    Filter,
    FrameMethod,
    Method,
    Metric,
    Motion,
    Setup,
    Stream,
    View,
    WindowMethod,
)
from streamsr.extension.motion_field import MotionField
from streamsr.extension.options import option
from streamsr.kernels.compiler import kernel
from streamsr.kernels.workers import Workers
from streamsr.media.arrays import Plane
from streamsr.media.calibration import read_calibration
from streamsr.media.frame import ColourFormat, Frame
from streamsr.media.psnr import psnr
from streamsr.plugin.alignment import Features, homography_zoom, resize_homography
from streamsr.plugin.denoising import Denoiser
from streamsr.plugin.files import VideoCopier, read_lumas
from streamsr.reconstruct.methods.adapter import ColourUpscaler
from streamsr.reconstruct.noise import noise_level
from streamsr.reconstruct.resampling import enlarge

__all__ = [
    "ColourFormat",
    "ColourUpscaler",
    "Denoiser",
    "Features",
    "Filter",
    "Frame",
    "FrameMethod",
    "InputError",
    "Method",
    "Metric",
    "Motion",
    "MotionField",
    "OutputError",
    "Plane",
    "Setup",
    "Stream",
    "UsageError",
    "VideoCopier",
    "View",
    "WindowMethod",
    "Workers",
    "enlarge",
    "homography_zoom",
    "kernel",
    "new_file",
    "noise_level",
    "option",
    "psnr",
    "read_calibration",
    "read_lumas",
    "resize_homography",
]
