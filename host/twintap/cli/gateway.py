"""`twintap gateway`."""

import argparse
import logging
from contextlib import ExitStack, closing, suppress

from twintap.cli.common import AddParser
from twintap_probe.errors import UserError
from twintap_probe.links import open_link
from twintap_probe.links.address import MqttAddress, SerialAddress, UdpAddress, parse_link

log = logging.getLogger(__name__)


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser(
        "gateway",
        help="bring UDP and serial probes onto a broker",
        description="Carry probes' features to an MQTT broker, and the monitor's feedback to them, until stopped.",
    )
    links = "udp://HOST:PORT or serial:DEVICE?baud=57600; may be repeated"
    parser.add_argument("--listen", action="append", required=True, metavar="LINK", help=links)
    parser.add_argument("--broker", required=True, metavar="LINK", help="as mqtts://HOST?login=keys/gateway.login")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from twintap.monitor.gateway import Gateway
    from twintap_probe.links.mqtt import MqttLink

    if not isinstance(broker := parse_link(args.broker), MqttAddress):
        raise UserError("--broker is an mqtts:// or mqtt:// link.")
    addresses = list(dict.fromkeys(map(_probes_link, args.listen)))
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        links = [stack.enter_context(closing(open_link(address, listen=True))) for address in addresses]
        gateway = Gateway(links, stack.enter_context(closing(MqttLink(broker, listen=False))))
        log.info("Listening on %s, for %s", ", ".join(str(link.address) for link in links), broker)
        while True:
            gateway.step()


def _probes_link(text: str) -> UdpAddress | SerialAddress:
    if not isinstance(address := parse_link(text), UdpAddress | SerialAddress):
        raise UserError(f"A gateway listens on udp:// and serial: links, and {address} is neither.")
    return address
