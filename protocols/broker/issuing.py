"""What `parkwatt broker` writes: mosquitto's settings and access rules, and a folder for each party."""

import ipaddress
import json
import os
import re
from collections.abc import Collection
from pathlib import Path

import msgspec
import psutil

from ..errors import InputError, suggestion
from . import authority
from .authority import Identity
from .party import ADDRESS, AUTHORITY, CERTIFICATE, COORDINATOR, KEY, MOST_BYTES, called

REGISTER = "authority/register.json"
LONGEST_NAME = 64  # that a certificate can hold
SETTINGS = """\
# Written by `parkwatt broker`, which writes it again whenever it is run.
listener {listener}
cafile {folder}/broker/ca.crt
certfile {folder}/broker/server.crt
keyfile {folder}/broker/server.key
crlfile {folder}/broker/withdrawn.crl
tls_version tlsv1.2
require_certificate true
use_identity_as_username true
allow_anonymous false
acl_file {folder}/broker/access.acl
max_packet_size {most}
max_queued_bytes {queued}
persistence false
# Without this, a round waits some 80 ms for acknowledgements.
set_tcp_nodelay true
# Started by root, mosquitto becomes this user before it reads its key.
user {user}
"""


class Register(msgspec.Struct):
    """The serial numbers of all certificates that were issued to parties."""

    host: str = ""
    port: int = 8883
    valid: dict[str, int] = {}
    revoked: list[int] = []
    barred: list[str] = []  # withdrawn by name, so that still being in the case does not bring them back


def issue(
    folder: Path,
    sites: Collection[str],
    host: str,
    port: int | None = None,
    withdraw: Collection[str] = (),
    renew: Collection[str] = (),
) -> list[str]:
    """Make the folder fit these sites, keeping every key that is still good. Returns what was done, line by line."""
    host, register = _checked_host(host), _register(folder)
    _check(folder, sites, register, withdraw, renew)
    register.port = port = port or register.port
    root = _authority(folder, new=not register.valid)
    register.barred = sorted({*register.barred, *withdraw} - {*renew})
    parties, done = [COORDINATOR, *(site for site in sites if site not in register.barred)], []
    for name in [name for name in register.valid if name not in parties or name in renew]:
        register.revoked.append(register.valid.pop(name))
        done.append(f"withdrew the certificate of {called(name)}")
    for name in parties:
        own = folder / ("coordinator" if name == COORDINATOR else f"sites/{name}")
        if name not in register.valid:
            identity = authority.client(root, name)
            _write(own / KEY, identity.key_pem, private=True)
            _write(own / CERTIFICATE, identity.certificate_pem)
            _write(own / AUTHORITY, root.certificate_pem)
            register.valid[name] = identity.certificate.serial_number
            done.append(f"wrote {own} for {called(name)}")
        if own.is_dir():  # else it has been handed over
            _write(own / ADDRESS, json.dumps({"host": host, "port": port}).encode() + b"\n")
    done += [f"site {site!r} stays withdrawn until --renew {site}" for site in sites if site not in parties]
    if register.host != host or not (folder / "broker/server.key").exists():
        identity, register.host = authority.server(root, host), host
        _write(folder / "broker/server.key", identity.key_pem, private=True)
        _write(folder / "broker/server.crt", identity.certificate_pem)
    _write(folder / REGISTER, msgspec.json.format(msgspec.json.encode(register)) + b"\n", private=True)
    _write(folder / "broker/ca.crt", root.certificate_pem)
    _write(folder / "broker/withdrawn.crl", authority.revocation_list(root, register.revoked))
    _write(folder / "broker/access.acl", "\n".join(map(_rule, parties)).encode(), private=True)
    _write(folder / "mosquitto.conf", _settings(folder, host, port).encode())
    return done


def _rule(name: str) -> str:
    """Each party is named, with no pattern, so that a withdrawn one that is still connected loses its topics too."""
    return f"user {name}\ntopic readwrite parkwatt/{'' if name == COORDINATOR else f'{name}/'}#\n"


def _settings(folder: Path, host: str, port: int) -> str:
    """The parties' address for the broker may be a router's, so only a loopback address is bound to."""
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = host == "localhost"
    listener = f"{port} {host}" if local else port
    user = psutil.Process().username()
    return SETTINGS.format(
        listener=listener, folder=folder.resolve(), most=MOST_BYTES + 1024, queued=4 * MOST_BYTES, user=user
    )


def _checked_host(host: str) -> str:
    try:
        if not ipaddress.ip_address(host).is_unspecified:
            return host
    except ValueError:
        if all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}", part) for part in host.removesuffix(".").split(".")):
            return host.lower().removesuffix(".")
    raise InputError(f"--host: {host!r} is not the name or IP address at which the parties reach the broker")


def _check(
    folder: Path, sites: Collection[str], register: Register, withdraw: Collection[str], renew: Collection[str]
) -> None:
    if not str(folder.resolve()).isprintable():
        raise InputError(f"{str(folder)!r}: mosquitto cannot read a path with control characters")
    for site in sites:
        if site == "status" or not site.strip(".") or len(site) > LONGEST_NAME:
            raise InputError(
                f"site {site!r}: on a broker, a name has at most {LONGEST_NAME} characters, is not all dots, "
                "and is not 'status'"
            )
    known = [name for name in {*sites, *register.valid, *register.barred} if name != COORDINATOR]
    for option, names, valid in (("withdraw", withdraw, known), ("renew", renew, [*sites, COORDINATOR])):
        for name in sorted({*names} - {*valid}):
            raise InputError(f"--{option}: unknown site {name!r}; {suggestion(name, sorted(valid))}")
    for name in {*withdraw} & {*renew}:
        raise InputError(f"site {name!r}: --withdraw shuts it out and --renew gives it a new key: choose one")


def _register(folder: Path) -> Register:
    path = folder / REGISTER
    if path.exists():
        try:
            return msgspec.json.decode(path.read_bytes(), type=Register)
        except msgspec.MsgspecError as error:
            raise InputError(f"{path}: is damaged: {error}") from None
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not empty, and has no {REGISTER}; choose another --out")
    return Register()


def _authority(folder: Path, new: bool) -> Identity:
    key, certificate = folder / "authority/ca.key", folder / "authority/ca.crt"
    if new:
        root = authority.new_authority()
        _write(key, root.key_pem, private=True)
        _write(certificate, root.certificate_pem)
    try:
        return Identity.from_pem(key.read_bytes(), certificate.read_bytes())
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{key.parent}: the authority's key and certificate cannot be read: {error}") from None


def _write(path: Path, content: bytes, private: bool = False) -> None:
    """Whole or not at all. A private file is never open to others, even for a moment."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".part")
    draft.unlink(missing_ok=True)
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o644), "wb") as file:
        file.write(content)
    os.replace(draft, path)
