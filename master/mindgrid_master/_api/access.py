"""Who may do what. A token is random and long, so a plain hash is enough to keep it safe."""

import hashlib
import hmac
import secrets
import threading
import time
from typing import Literal, NamedTuple, TypeAlias, cast

from typing_extensions import TypedDict

from mindgrid._errors import JobError
from mindgrid._logs import hide_from_logs
from mindgrid._private_files import write_private
from mindgrid_master._engine.engine import Conflict
from mindgrid_master._settings import MasterSettings
from mindgrid_master._store.tokens import StoredToken, TokenTable

Role: TypeAlias = Literal["admin", "submit", "view", "worker", "dial-out"]

# The master prints these at every start, so it keeps them in private files, not as hashes.
OWN_TOKENS: tuple[Role, ...] = ("admin", "worker", "dial-out")
_ALSO: dict[Role, tuple[Role, ...]] = {
    "admin": ("submit", "view", "worker", "dial-out"),
    "submit": ("view",),
    "worker": ("dial-out",),
}


class Caller(NamedTuple):
    name: str
    role: Role

    def may(self, role: Role) -> bool:
        return role == self.role or role in _ALSO.get(self.role, ())


class TokenView(TypedDict):
    name: str
    role: Role
    created: float | None  # Unix time; null for the master's own


class Tokens:
    def __init__(self, settings: MasterSettings, table: TokenTable) -> None:
        self._settings = settings
        self._table = table
        self._changing = threading.Lock()
        self._own = {role: self._own_token(role) for role in OWN_TOKENS}
        self._reload()

    def own(self, role: Role) -> str:
        return self._own[role]

    def identify(self, token: str) -> Caller | None:
        """Compares with every known token, so the time taken says nothing about any of them."""
        offered = _digest(token)
        matches = [caller for digest, caller in self._known if hmac.compare_digest(digest, offered)]
        return matches[0] if matches else None

    def views(self) -> list[TokenView]:
        own = [TokenView(name=role, role=role, created=None) for role in OWN_TOKENS]
        stored = self._table.all()
        return own + [TokenView(name=t.name, role=cast(Role, t.role), created=t.created) for t in stored]

    def create(self, name: str, role: Role) -> str:
        with self._changing:
            if any(caller.name == name for _, caller in self._known):
                raise Conflict(f"There is already a token named {name!r}. Revoke it, or choose another name.")
            token = _new_token()
            self._table.add(StoredToken(name, role, _digest(token), time.time()))
            self._reload()
            return token

    def revoke(self, name: str) -> Caller:
        """Returns whose it was. One of the master's own is replaced, so that nobody is locked out."""
        with self._changing:
            # A stored one first: it may date from before the master had a token of that name.
            caller = next((caller for _, caller in reversed(self._known) if caller.name == name), None)
            if caller is None:
                raise JobError(f"There is no token named {name!r}. `mindgrid token list` shows the names.")
            if name == "admin" and self._settings.token:
                raise Conflict("The admin token is in the master's settings. Change it there and restart.")
            if all(stored.name != name for stored in self._table.all()):
                self._own[caller.role] = self._own_token(caller.role, renew=True)
            else:
                self._table.remove(name)
            self._reload()
            return caller

    def _own_token(self, role: Role, *, renew: bool = False) -> str:
        file = self._settings.data_dir / f"{role}.token"
        token = self._settings.token if role == "admin" else None
        if not token and not renew and file.exists():
            token = file.read_text(encoding="utf-8-sig").strip()
        if not token:
            token = _new_token()
            write_private(file, token + "\n")
        hide_from_logs(token)
        return token

    def _reload(self) -> None:
        own = [(_digest(token), Caller(role, role)) for role, token in self._own.items()]
        self._known = own + [(t.sha256, Caller(t.name, cast(Role, t.role))) for t in self._table.all()]


def _new_token() -> str:
    # Letters and digits only: safe in any shell, link or settings file.
    return secrets.token_hex(24)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
