"""A party's folder: who it is, where the broker is, and the topics that it may use."""

import json
import ssl
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.x509.oid import NameOID

from ..errors import InputError

COORDINATOR = "@coordinator"  # no site's name can hold an @
ADDRESS, AUTHORITY, CERTIFICATE, KEY = "broker.json", "ca.crt", "client.crt", "client.key"
MOST_BYTES = 16 * 2**20  # of one message
STATUS = "parkwatt/status"


def topic(site: str, leaf: str) -> str:
    return f"parkwatt/{site}/{leaf}"


@dataclass(frozen=True)
class Party:
    folder: Path
    name: str  # as its certificate has it
    host: str
    port: int
    tls: ssl.SSLContext

    @classmethod
    def load(cls, folder: Path, name: str) -> "Party":
        """The folder that `parkwatt broker` wrote for `name`."""
        for file in (ADDRESS, AUTHORITY, CERTIFICATE, KEY):
            if not (folder / file).is_file():
                wanted = "DIR/coordinator" if name == COORDINATOR else f"DIR/sites/{name}"
                raise InputError(f"{folder}: has no {file}; name the folder {wanted} that `parkwatt broker` wrote")
        try:
            address = json.loads((folder / ADDRESS).read_bytes())
            host, port = address["host"], address["port"]
            if not (isinstance(host, str) and host.encode("idna") and isinstance(port, int) and 0 < port < 2**16):
                raise ValueError
        except (ValueError, KeyError, TypeError):
            raise InputError(f'{folder / ADDRESS}: must be like {{"host": "10.0.0.1", "port": 8883}}') from None
        try:
            tls = ssl.create_default_context(cafile=folder / AUTHORITY)
            tls.load_cert_chain(folder / CERTIFICATE, folder / KEY)
            subject = x509.load_pem_x509_certificate((folder / CERTIFICATE).read_bytes()).subject
            (holder,) = (attribute.value for attribute in subject.get_attributes_for_oid(NameOID.COMMON_NAME))
        except (OSError, ValueError) as error:
            raise InputError(f"{folder}: its key and certificates cannot be used: {error}") from None
        if holder != name:
            raise InputError(f"{folder}: is the folder of {called(str(holder))}, not of {called(name)}")
        return cls(folder, name, host, port, tls)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Two coordinators would take the sites from each other in turn. The lock needs no right to write."""
        with (self.folder / CERTIFICATE).open("rb") as file:
            if sys.platform != "win32":
                import fcntl

                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(f"{self.folder}: another run is using these keys, and so these sites") from None
            yield


def called(name: str) -> str:
    return "the coordinator" if name == COORDINATOR else f"site {name!r}"
