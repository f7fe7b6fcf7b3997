import socket
from contextlib import ExitStack, suppress

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from bicriteria.cli import app
from bicriteria.model.config import Config
from loadtest.service import Service
from tests.support.commands import refusal, run


def linked(name, port, protocol="tcp"):
    """The variables that Kubernetes and Docker's links set for a service of this name."""
    address, each = f"{protocol}://127.0.0.9:{port}", f"PORT_{port}_{protocol.upper()}"
    variables = {
        "SERVICE_HOST": "127.0.0.9",
        "SERVICE_PORT": port,
        "SERVICE_PORT_HTTP": port,
        "PORT": address,
    }
    variables |= {each: address, f"{each}_PROTO": protocol, f"{each}_PORT": port, f"{each}_ADDR": "127.0.0.9"}
    variables |= {"NAME": f"/web/{name}", "ENV_BICRITERIA_WORKERS": 9}
    return {f"{name.upper().replace('-', '_')}_{key}": str(value) for key, value in variables.items()}


@pytest.mark.parametrize("protocol", ["tcp", "udp", "sctp"])
def test_the_variables_of_neighbouring_services_change_no_setting(monkeypatch, protocol):
    plain = Config.load()
    # Every name whose variables could begin like one of ours.
    stems = {"_".join(field.split("_")[:n]) for field in Config.model_fields for n in (1, 2, 3)}
    for name in ["bicriteria", *(f"bicriteria-{stem}" for stem in stems)]:
        for variable, value in linked(name, 80, protocol).items():
            monkeypatch.setenv(variable, value)
    assert Config.load() == plain


def test_beside_a_service_of_its_own_name_it_takes_the_default_port_and_says_why(tmp_path):
    # With the port taken, the refusal shows which one it wanted, and nothing is left serving there.
    with ExitStack() as stack:
        with suppress(OSError):
            stack.enter_context(socket.create_server(("127.0.0.1", 8000)))
        result = run("serve", port="tcp://127.0.0.9:80", data_dir=tmp_path)
    assert "Kubernetes" in result.stderr
    assert "--port 8000: Address already in use" in result.stderr


def test_a_port_flag_settles_it_and_other_text_is_still_refused(tmp_path):
    service = Service(tmp_path, port="tcp://127.0.0.9:80")
    service.command = [*service.command, "--port", "0"]
    with service:
        assert "Kubernetes" not in service.output()
    assert "BICRITERIA_PORT: " in refusal("serve", port="eighty", data_dir=tmp_path)


def test_every_command_takes_h_for_help():
    for command in [[], *([name] for name in get_command(app).commands)]:
        short, long = (CliRunner().invoke(app, [*command, flag]) for flag in ("-h", "--help"))
        assert (short.exit_code, short.output) == (0, long.output)
        assert "Usage:" in short.output
