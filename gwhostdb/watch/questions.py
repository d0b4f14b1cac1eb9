"""What `doctor` asks of the services that a `watch` file names."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

from gwhostdb.doctor.questions import Changed, NotAsked, Question
from gwhostdb.feeds import gcn, treasure_map
from gwhostdb.net.client import Client, Unanswered
from gwhostdb.phrases import counted
from gwhostdb.watch import sender, skyportal
from gwhostdb.watch.config import Config
from gwhostdb.watch.ledger import Message


def questions(config: Config, may_send: bool, asks_treasure_map: bool = False) -> Iterator[Question]:
    """Yields the checks of GCN, the Treasure Map, SkyPortal and the messages.

    A test message is sent only if `may_send`. The Treasure Map is asked if the file turns it on, or with
    `asks_treasure_map`.
    """
    yield Question("gcn", _broker_address(config), partial(_check_gcn, config))
    yield Question("treasure-map", treasure_map.URL, partial(_check_treasure_map, config, asks_treasure_map))
    portal_address = config.skyportal.url if config.skyportal else "yours"
    yield Question("skyportal", portal_address, partial(_check_skyportal, config))
    yield Question("messages", "apprise", partial(_check_messages, may_send))


def _broker_address(config: Config) -> str:
    """Returns the address of the first Kafka server that the file names, or else GCN's own."""
    servers = config.alerts.kafka.get("bootstrap.servers")
    if not servers:
        return gcn.URL
    first_server = str(servers).partition(",")[0]
    return f"//{first_server}"


def _check_gcn(config: Config, client: Client) -> str:
    """Checks that the broker of alerts answers."""
    if not config.alerts.gcn:
        raise NotAsked("the file turns it off")
    if not gcn.can_log_in(config.alerts.kafka) or not find_spec("gcn_kafka"):
        raise NotAsked(f"it needs {', '.join(gcn.CREDENTIALS)}, and the extra `watch`")
    return gcn.check(config.alerts.kafka)


def _check_treasure_map(config: Config, is_named: bool, client: Client) -> str:
    """Checks that the Treasure Map gives a known pointing and a known footprint."""
    if not config.treasure_map and not is_named:
        raise NotAsked("it needs --config, with [treasure_map], or to be named")
    return treasure_map.TreasureMap(client).check()


def _check_skyportal(config: Config, client: Client) -> str:
    """Checks that SkyPortal takes the token, and that the token reaches every group that the file names."""
    if not config.skyportal:
        raise NotAsked("it needs --config, with [skyportal]")
    groups = skyportal.call(client, config.skyportal, "GET", "groups")
    try:
        reachable = {group["id"] for group in groups["user_accessible_groups"]}
    except (KeyError, TypeError) as error:
        raise Changed(f"its list of groups is not as expected ({error!r})") from error
    unreachable = set(config.skyportal.group_ids) - reachable
    if unreachable:
        raise Changed(f"the token cannot reach group {min(unreachable)}")
    if not config.skyportal.group_ids:
        return f"token. Warning: {skyportal.NO_GROUPS}"
    return "token, groups"


def _check_messages(may_send: bool, client: Client) -> str:
    """Sends a test message to every target."""
    targets = sender.targets()
    if not targets:
        raise NotAsked(f"it needs {sender.NOTIFY}")
    if not may_send:
        raise NotAsked("`gwhostdb doctor messages` sends a test")
    for target in targets:
        if not target.send(Message("gwhostdb: a test", "Messages will reach you here.")):
            raise Unanswered(f"{target.name} did not take it")
    return f"a test went to {counted(len(targets), 'target')}"
