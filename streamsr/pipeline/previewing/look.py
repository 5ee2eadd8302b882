"""Where the preview's controls stand, and the command that reproduces what it shows."""

from dataclasses import replace

from streamsr.extension.options import spec_name
from streamsr.media.source_info import SourceInfo
from streamsr.net.addresses import without_secrets
from streamsr.reconstruct.look.sharpening import default_sharpen
from streamsr.reconstruct.methods.quality import takes_quality
from streamsr.settings import Access, Settings, Upscaling
from streamsr.settings.command import upscale_command
from streamsr.settings.declaration import flags_of
from streamsr.sources.locate import kind_of

# What `auto` runs at each quality, while it keeps up.
_CEILINGS = {"fast": "refined:size=tiny", "balanced": "refined", "best": "refined:size=large"}


def describe_look(
    settings: Settings, chosen: Upscaling, info: SourceInfo, running: str | None
) -> dict[str, object]:
    """`running` is the method at work, where `auto` may have stepped down."""
    quality = (chosen.quality or "balanced") if takes_quality(chosen.method) else None
    sharpen = default_sharpen(chosen.method) if chosen.sharpen is None else chosen.sharpen
    shown = chosen
    if spec_name(chosen.method) == "auto" and running not in (None, "auto", _CEILINGS.get(quality or "")):
        shown = replace(chosen, method=str(running), quality=None)
    shown = replace(shown, sharpen=None if sharpen == default_sharpen(shown.method) else sharpen)
    return {
        "method": spec_name(chosen.method),
        "quality": quality,
        "sharpen": sharpen,
        "denoise": chosen.denoise,
        "command": _command(settings, shown, info),
    }


def _command(settings: Settings, upscaling: Upscaling, info: SourceInfo) -> str:
    kind, access = kind_of(settings.source), settings.access
    source = without_secrets(settings.source) if kind in ("network", "zeromq") else settings.source
    # A loop's duration is that of the whole showing.
    selection = replace(settings.selection, duration=None) if settings.loop else settings.selection
    more = flags_of(replace(access, timeout=Access.timeout, key=access.server_key and access.key))
    if settings.output is not None:
        more += [*flags_of(settings.encoding), "-o", settings.output]
        more += ["--container", settings.container] if settings.container else []
    elif info.live or kind != "file":
        more.append("--preview")
    return upscale_command(source, upscaling, selection, *more)
