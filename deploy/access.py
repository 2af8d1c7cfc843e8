"""Who may do what on a provisioned broker: Mosquitto's configuration, passwords and ACL."""

import base64
import hashlib
import hmac
import secrets
from collections.abc import Iterator

from scr.common.messages import BASE, EVERYONE
from scr.deploy.brokers import MOSQUITTO_TUNING

CHANNEL, SUBSCRIBER = "channel", "subscriber"
# Mosquitto's own default. The passwords are 128 random bits, so stretching adds nothing.
_ITERATIONS = 101


def derive(root: bytes, purpose: str) -> bytes:
    """Every password and key follows from one root secret, so devices can be added later."""
    return hmac.digest(root, purpose.encode(), "sha256")


def password(root: bytes, user: str) -> str:
    return derive(root, f"password/{user}")[:16].hex()


def mosquitto_configuration(port: int) -> str:
    lines = [
        "# Paths are relative to this folder, which must be the working directory.",
        "allow_anonymous false",
        "password_file passwords",
        "acl_file acl",
        "max_packet_size 67108864",
        *MOSQUITTO_TUNING,
        f"listener {port}",
        "certfile server.crt",
        "keyfile server.key",
    ]
    return "\n".join(lines) + "\n"


def _rights(devices: int) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    def peer(link: str) -> list[tuple[str, str]]:
        return [("write", f"tx/{link}"), ("read", f"rx/{link}"), ("read", EVERYONE)]

    yield CHANNEL, [("read", "tx/+"), ("write", "rx/+"), ("readwrite", EVERYONE)]
    yield BASE, [*peer(BASE), ("write", "up/+")]
    yield SUBSCRIBER, [("read", "up/+")]
    for device in map(str, range(1, devices + 1)):
        yield device, peer(device)


def acl(network: str, devices: int) -> str:
    return "\n".join(
        f"user {user}\n"
        + "".join(f"topic {verb} scr/{network}/{topic}\n" for verb, topic in rights)
        for user, rights in _rights(devices)
    )


def password_file(root: bytes, devices: int) -> str:
    lines = []
    for user, _ in _rights(devices):
        salt = secrets.token_bytes(12)
        hashed = hashlib.pbkdf2_hmac("sha512", password(root, user).encode(), salt, _ITERATIONS)
        encoded = "$".join(base64.b64encode(part).decode() for part in (salt, hashed))
        lines.append(f"{user}:$7${_ITERATIONS}${encoded}\n")
    return "".join(lines)
