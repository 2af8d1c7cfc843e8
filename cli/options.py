"""The options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scr.common.errors import InputError
from scr.common.text import quoted

if TYPE_CHECKING:
    from scr.common.scenario import Scenario


def _key(key: str, about: str, *flags: str, metavar: str = "N") -> Any:
    return typer.Option(
        *flags, metavar=metavar, help=f"{about} ({key})", rich_help_panel="Scenario"
    )


ScenarioFile = Annotated[
    Path | None, typer.Argument(metavar="[SCENARIO.toml]", help="Defaults apply without one.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set any key.", rich_help_panel="Scenario"),
]
Seed = Annotated[str | None, _key("seed", "The key of every random draw", "--seed")]
Frames = Annotated[str | None, _key("frames", "Frames with traffic; 0: until stopped", "--frames")]
Devices = Annotated[str | None, _key("network.devices", "Devices", "-M", "--devices")]
Resolvable = Annotated[
    str | None,
    _key("network.resolvable", "Colliders that a slot can identify", "-K", "--resolvable"),
]
PayloadBytes = Annotated[
    str | None, _key("network.payload_bytes", "Bytes in a packet", "--payload-bytes")
]
SnrDb = Annotated[str | None, _key("radio.snr_db", "5 to 35", "--snr-db", metavar="DB")]
Load = Annotated[str | None, _key("traffic.load", "Messages a frame", "--load")]
FrameSeconds = Annotated[
    str | None, _key("traffic.frame_seconds", "A frame's length", "--frame-seconds", metavar="S")
]
PacketsFile = Annotated[
    str | None,
    _key("traffic.packets", "Your own messages, CSV or JSON Lines", "--packets", metavar="FILE"),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]

_FLAG_KEYS = {
    "seed": "seed",
    "frames": "frames",
    "devices": "network.devices",
    "resolvable": "network.resolvable",
    "payload_bytes": "network.payload_bytes",
    "snr_db": "radio.snr_db",
    "load": "traffic.load",
    "frame_seconds": "traffic.frame_seconds",
    "packets": "traffic.packets",
}


def split_setting(setting: str, flag: str = "--set") -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not equals:
        raise InputError(f"{flag} takes KEY=VALUE, got {quoted(setting)}")
    value = value.strip()
    if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
        value = value[1:-1]
    return key, value


def overrides_from(context: typer.Context) -> dict[str, object]:
    """What --set and the flags above say, among the running command's parameters."""
    given = context.params
    overrides: dict[str, object] = dict(map(split_setting, given.get("settings") or ()))
    return overrides | {
        key: given[flag] for flag, key in _FLAG_KEYS.items() if given.get(flag) is not None
    }


def scenario_from(context: typer.Context) -> "Scenario":
    from scr.common.scenario_file import load_scenario

    return load_scenario(context.params.get("scenario"), overrides_from(context))


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}; choose another --out") from None
