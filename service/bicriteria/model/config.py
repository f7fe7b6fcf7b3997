"""How a process is configured. Each field is also a `BICRITERIA_*` variable."""

from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from bicriteria.model.attributes import fold
from bicriteria.model.errors import Fault, InvalidInput, faults_of
from bicriteria.model.limits import MAX_SHARDS
from bicriteria.model.settings import Algorithm, Probability
from bicriteria.model.urls import WebAddress, origin_of
from bicriteria.model.urls import is_loopback as is_loopback  # a released name

PREFIX = "BICRITERIA_"
_DEFAULT_PORT = 8000


def _fits_a_header(key: SecretStr) -> SecretStr:
    text = key.get_secret_value()
    if not (text.isascii() and text.isprintable()) or " " in text:
        raise ValueError("must be printable ASCII with no spaces")
    return key


Key = Annotated[SecretStr, AfterValidator(_fits_a_header)]


def is_service_link(value: object) -> bool:
    """Kubernetes and Docker's links set NAME_PORT to the address of whatever has that name.

    None of their other variables, such as NAME_SERVICE_HOST or NAME_REDIS_PORT, is one of ours.
    """
    return isinstance(value, str) and value.startswith(("tcp://", "udp://", "sctp://"))


def _networks(value: object) -> object:
    if not isinstance(value, str):
        return value
    try:
        names = [] if value.strip().lower() == "none" else value.replace(",", " ").split()
        return tuple(ip_network(name, strict=False) for name in names)
    except ValueError:
        raise ValueError("expected IP addresses or networks, such as 10.0.0.0/8,::1, or none") from None


def _origins(value: object) -> object:
    return value.replace(",", " ").split() if isinstance(value, str) else value


Port = Annotated[int, BeforeValidator(lambda value: _DEFAULT_PORT if is_service_link(value) else value)]
Networks = Annotated[tuple[IPv4Network | IPv6Network, ...], NoDecode, BeforeValidator(_networks)]
Origins = Annotated[
    tuple[str, ...],
    NoDecode,
    BeforeValidator(_origins),
    AfterValidator(lambda names: tuple(map(origin_of, names))),
]


class Config(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, allow_inf_nan=False)

    host: str = "127.0.0.1"
    port: Port = Field(default=_DEFAULT_PORT, ge=0, le=65_535)
    workers: int = Field(default=1, ge=1, le=256)
    data_dir: Path = Path("data")
    redis_url: str | None = Field(default=None, repr=False)
    # These three are stored with the data. None keeps what is stored.
    algorithm: Algorithm | None = None
    p: Probability | None = None
    shards: int | None = Field(default=None, ge=1, le=MAX_SHARDS)
    seed: int | None = None
    demo: bool = False

    admin_key: Key | None = None
    serve_key: Key | None = None
    metrics_key: Key | None = None
    report_key: Key | None = None
    secret: SecretStr | None = Field(default=None, min_length=16)
    public_url: WebAddress | None = None
    trusted_proxies: Networks = (ip_network("127.0.0.0/8"), ip_network("::1"))
    public_origins: Origins = ()
    # Slots a minute, for each client address and worker.
    public_rate_limit: int = Field(default=1_200, ge=1, le=10**9)

    retry_window_seconds: float = Field(default=120, gt=0, le=86_400)
    view_window_seconds: float = Field(default=600, gt=0, le=30 * 86_400)
    click_window_seconds: float = Field(default=86_400, gt=0, le=90 * 86_400)
    decision_log_size: int = Field(default=100_000, ge=0, le=10**9)
    decision_log_megabytes: int = Field(default=256, ge=1, le=10**6)
    # Keys of attributes, with commas between.
    sample_exclude: str = ""

    deadline_seconds: float = Field(default=1, gt=0, le=3_600)
    max_queue: int = Field(default=10_000, ge=1)
    read_timeout_seconds: float = Field(default=20, ge=0.1, le=3_600)
    idle_timeout_seconds: float = Field(default=75, ge=0.1, le=86_400)
    drain_seconds: int = Field(default=10, ge=0)

    metrics_max_contracts: int = Field(default=500, ge=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    log_decisions: bool = False

    @classmethod
    def load(cls, **flags: object) -> Self:
        """Read the environment, with the flags that were given on top. Raises `InvalidInput`."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})  # type: ignore[arg-type]
        except ValidationError as error:
            raise InvalidInput([_named_as_set(fault, flags) for fault in faults_of(error)]) from None

    @property
    def unsampled_keys(self) -> frozenset[str]:
        """Also takes a JSON list, since misreading one would store what was meant to be left out."""
        return frozenset(fold(key.strip(" []\"'")) for key in self.sample_exclude.split(",")) - {""}

    @property
    def has_keys(self) -> bool:
        return any((self.admin_key, self.serve_key, self.metrics_key, self.report_key))

    @model_validator(mode="after")
    def _public_url_is_a_base(self) -> Self:
        if self.public_url and ("?" in self.public_url or "#" in self.public_url):
            raise ValueError(f"{PREFIX}PUBLIC_URL must have no query or fragment")
        return self


def _named_as_set(fault: Fault, flags: dict[str, object]) -> Fault:
    if fault.field is None:
        return fault
    as_flag = flags.get(fault.field) is not None
    name = f"--{fault.field.replace('_', '-')}" if as_flag else PREFIX + fault.field.upper()
    return Fault(field=name, message=fault.message)
