"""Secure aggregation: an area's totals are masked, so that only their sum over all can be read.

Each pair of areas derives a secret by X25519. For every sum, one adds a number drawn from that
secret and the other subtracts it, so the masks cancel (Bonawitz et al. 2017).
"""

import hmac
import math
import secrets
from collections.abc import Mapping, Sequence

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from mmcop.coordinator.messages import LARGEST, SHARE_BYTES, SHARE_UNIT


def new_secret() -> bytes:
    return X25519PrivateKey.generate().private_bytes_raw()


def public_key(secret: bytes) -> bytes:
    return X25519PrivateKey.from_private_bytes(secret).public_key().public_bytes_raw()


class SecureAggregation:
    def __init__(self, run: str, area: str, secret: bytes, keys: Mapping[str, bytes]) -> None:
        if keys.get(area) != public_key(secret):
            raise ValueError("The area's own key is not among those that were introduced.")
        own, self._last_tally = X25519PrivateKey.from_private_bytes(secret), -1
        self._pairs = [
            (
                1 if area < other else -1,
                HKDF(SHA256(), 32, run.encode(), b"mmcop masks").derive(
                    own.exchange(X25519PublicKey.from_public_bytes(key))
                ),
            )
            for other, key in keys.items()
            if other != area
        ]

    def hide(self, total: float, tally: int) -> bytes:
        return self.hide_all([total], tally)[0]

    def hide_all(self, totals: Sequence[float], tally: int) -> list[bytes]:
        """Each has a mask of its own."""
        if tally <= self._last_tally:
            raise ValueError("A mask was asked for twice, which would give away a difference.")
        self._last_tally = tally
        # The first has the label that protocol 1 gives to a single total.
        labels = (tally.to_bytes(8) + i.to_bytes(4 * (i > 0)) for i in range(len(totals)))
        return list(map(self._masked, totals, labels))

    def _masked(self, total: float, label: bytes) -> bytes:
        """Without a value it is noise, or the others' shares would add up to their own sum."""
        if not (math.isfinite(total) and abs(total) <= LARGEST):
            return secrets.token_bytes(SHARE_BYTES)
        masks = (
            sign * int.from_bytes(hmac.digest(key, label, "sha256")[:SHARE_BYTES])
            for sign, key in self._pairs
        )
        return ((round(total / SHARE_UNIT) + sum(masks)) % 256**SHARE_BYTES).to_bytes(SHARE_BYTES)
