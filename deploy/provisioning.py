"""`scr provision`: a bundle for the gateway, and one for each device."""

import ipaddress
import json
import os
import re
import secrets
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec

from scr.basestation.codebook import codebook_for
from scr.common.bundle import FORMAT, Credentials, Manifest, Role, read_toml
from scr.common.errors import InputError
from scr.common.messages import BASE
from scr.common.node import check_in_network
from scr.common.packet import device_key
from scr.common.progress import Progress
from scr.common.scenario import Scenario
from scr.common.scenario_file import SCENARIO_FILE, scenario_toml
from scr.common.text import quoted
from scr.deploy import access, certificates, units, wheel
from scr.deploy.run_folder import check_free

_AUTHORITY = "authority.toml"

Files = Mapping[str, str | bytes]


class _Authority(msgspec.Struct):
    """What is needed to add devices later. It stays on the machine that provisions."""

    format: int
    host: str
    port: int
    scenario: str
    certificate: str
    root: str


def write_bundles(
    scenario: Scenario, devices: Sequence[int], host: str, port: int, out: Path, progress: Progress
) -> None:
    """Bundles that exist are left as they are."""
    _check_host(host)
    check_in_network(scenario, devices)
    codebook = codebook_for(scenario.network, progress)
    wheel_name, wheel_content = wheel.build_wheel()
    try:
        if (out / _AUTHORITY).exists():
            authority = read_toml(out / _AUTHORITY, _Authority)
            if (authority.host, authority.port, authority.scenario) != (
                host,
                port,
                scenario_toml(scenario),
            ):
                raise InputError(
                    f"{out} holds bundles for another host, port or scenario; "
                    "repeat those, or choose another --out"
                )
        else:
            check_free(out)
            issued = certificates.issue(scenario.network.name, host)
            root = secrets.token_hex(32)
            authority = _Authority(
                FORMAT, host, port, scenario_toml(scenario), issued.authority.decode(), root
            )
            software: Files = {
                wheel_name: wheel_content,
                "requirements.txt": wheel.requirements(False),
            }
            gateway = {**_gateway(scenario, authority, issued), **software}
            _write(
                out,
                {_AUTHORITY: _toml(authority)}
                | {f"gateway/{name}": data for name, data in gateway.items()},
            )

        software = {wheel_name: wheel_content, "requirements.txt": wheel.requirements(True)}
        for done, device in enumerate(devices, 1):
            if not (out / f"device-{device}").exists():
                key = device_key(_network_key(authority), device)
                own = _role(authority, "device", str(device), key, device, codebook.numbers(device))
                _write(out / f"device-{device}", {**own, **units.device_files(device), **software})
            progress("Writing bundles", done, len(devices))
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}; choose another --out") from None


def _check_host(host: str) -> None:
    try:
        usable = not ipaddress.ip_address(host).is_unspecified and "%" not in host
    except ValueError:
        usable = bool(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,62}(\.[A-Za-z0-9-]{1,63})*", host))
    if not usable:
        raise InputError(
            f"--host must be a name or address such as gateway.local, got {quoted(host)}"
        )


def _network_key(authority: _Authority) -> bytes:
    return access.derive(bytes.fromhex(authority.root), "network key")


def _gateway(scenario: Scenario, authority: _Authority, issued: certificates.Certificates) -> Files:
    root, network = bytes.fromhex(authority.root), scenario.network
    login = f"-u {access.SUBSCRIBER}\n-P {access.password(root, access.SUBSCRIBER)}\n"
    folders: dict[str, Files] = {
        "broker": {
            "mosquitto.conf": access.mosquitto_configuration(authority.port),
            "passwords": access.password_file(root, network.devices),
            "acl": access.acl(network.name, network.devices),
            "server.crt": issued.server,
            "server.key": issued.server_key,
        },
        "channel": _role(authority, "channel", access.CHANNEL, b""),
        "basestation": _role(authority, "basestation", BASE, _network_key(authority)),
        # mosquitto_sub reads its options from this file, which keeps the password out of `ps`.
        "subscriber": {
            "ca.crt": issued.authority,
            "mosquitto_sub": f"-h {authority.host}\n-p {authority.port}\n--cafile ca.crt\n{login}",
        },
    }
    nested = {
        f"{folder}/{name}": data for folder, own in folders.items() for name, data in own.items()
    }
    return {**nested, **units.gateway_files()}


def _role(
    authority: _Authority,
    role: Role,
    user: str,
    key: bytes,
    device: int = 0,
    signature: Sequence[int] = (),
) -> Files:
    host = authority.host if role == "device" else "127.0.0.1"
    password = access.password(bytes.fromhex(authority.root), user)
    return {
        "bundle.toml": _toml(
            Manifest(FORMAT, role, host, authority.port, device, list(map(str, signature)))
        ),
        "credentials.toml": _toml(Credentials(user, password, key.hex())),
        SCENARIO_FILE: authority.scenario,
        "ca.crt": authority.certificate,
    }


def _toml(record: msgspec.Struct) -> str:
    fields = msgspec.structs.asdict(record)
    return "".join(f"{name} = {json.dumps(value)}\n" for name, value in fields.items() if value)


def _write(folder: Path, files: Files) -> None:
    """All of the folder or none, and never for a moment readable by another user."""
    folder = folder.resolve()
    partial = folder.with_name(f".{folder.name}.{os.getpid()}")
    folder.parent.mkdir(parents=True, exist_ok=True)
    previous = os.umask(0o077)
    try:
        for name, data in files.items():
            path = partial / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data.encode() if isinstance(data, str) else data)
            if name.endswith(".sh"):
                path.chmod(0o700)
        partial.rename(folder)
    finally:
        os.umask(previous)
        shutil.rmtree(partial, ignore_errors=True)
