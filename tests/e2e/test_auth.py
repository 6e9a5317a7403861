"""Logins: -Y and -S."""
import hashlib
import hmac
import os
import signal

import bmemcached
import pylibmc
import pytest
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheClientError

from clients import TIMEOUT, Op, Status, binary_request, storage_request
from harness import RINGCACHED, free_port, run, wait_until

PASSWORD = "hunter2"
REFUSAL = b"CLIENT_ERROR unauthenticated\r\n"


@pytest.fixture
def users(tmp_path):
    (tmp_path / "users").write_text(f"# The team\nann:{PASSWORD}\n")
    return tmp_path / "users"


@pytest.fixture
def guarded(start_on_loop, users):
    return start_on_loop("-Y", users, "-A")


@pytest.fixture
def start_sasl(start_server, tmp_path):
    """start_sasl(mechanisms, **env) starts a server with -S whose user database is tmp_path/sasldb."""
    def start(mechanisms, **env):
        (tmp_path / "memcached.conf").write_text(f"mech_list: {mechanisms}\nsasldb_path: {tmp_path}/sasldb\n")
        return start_server("-S", "-vv", env={"SASL_CONF_PATH": str(tmp_path), **env})

    return start


@pytest.fixture
def sasldb(tmp_path):
    run("/usr/sbin/saslpasswd2", "-f", tmp_path / "sasldb", "-a", "memcached", "-c", "-p", "ann",
        input=PASSWORD, check=True)


@pytest.fixture(params=["-Y", "sasldb", "pwdb"])
def binary_server(request, start_server, start_sasl, users):
    """A server that takes PLAIN, once for each place in which users can be kept."""
    if request.param == "-Y":
        return start_server("-Y", users, "-vv")
    if request.param == "pwdb":
        return start_sasl("plain", MEMCACHED_SASL_PWDB=str(users))
    request.getfixturevalue("sasldb")
    return start_sasl("plain")


def log_in(server, token=f"ann {PASSWORD}"):
    """A connection that has logged in, or None."""
    client = server.connect()
    return client if client.store("set", "login", token) == b"STORED" else None


def plain(client, password=PASSWORD):
    return client.call(Op.SASL_AUTH, "PLAIN", f"\0ann\0{password}").status


def test_a_stranger_reads_and_changes_nothing(guarded):
    owner = log_in(guarded)
    owner.set("a", "1")
    for request in ("get a", "gets a b", "gat 1 a", "mg a v", "me a", "md a q", "ma a", "delete a noreply",
                    "incr a 1", "touch a -1", "append a 0 0 1\r\n2", "ms a 1\r\n2", "flush_all", "stats",
                    "stats cachedump 1 0", "lru_crawler metadump all", "watch", "delete_prefix a",
                    "shutdown"):
        guarded.connect().expect(request + "\r\n", REFUSAL)
    for op in (Op.GET, Op.DELETEQ, Op.STAT):
        stranger = guarded.connect_binary()
        assert stranger.call(op, "a").status == Status.AUTH_ERROR
        assert stranger.read_to_end() == b""
    assert owner.get_many(["a", "login"]) == {"a": b"1"}


def test_a_login_may_lead_a_pipeline(guarded):
    login = storage_request("set", "login", f"ann {PASSWORD}")
    guarded.connect().expect(b"get a\r\n" + login + storage_request("set", "a", "v" * 50_000) + b"mg a s\r\n",
                             REFUSAL + b"STORED\r\nSTORED\r\nHD s50000\r\n")
    client = guarded.connect_binary()
    client.send(binary_request(Op.SASL_AUTH, "PLAIN", f"\0ann\0{PASSWORD}") + binary_request(Op.GET, "a"))
    assert [client.read_reply().value for _ in range(2)] == [b"Authenticated", b"v" * 50_000]


@pytest.mark.parametrize("request_bytes", [b"get a\r\n" * 100, b"set a 0 0 16000\r\n" + b"v" * 5000,
                                           b"get " + b"k " * 2500], ids=["requests", "value", "keys"])
def test_a_stranger_is_not_humoured_for_long(guarded, request_bytes):
    stranger = guarded.connect()
    stranger.send(request_bytes)
    assert len(stranger.read_to_end()) < 1000


def test_logins_are_counted_and_secrets_stay_secret(start_server, users):
    server = start_server("-Y", users, "-vvv")
    watcher = log_in(server)
    assert watcher.command("watch mutations") == b"OK"
    assert not log_in(server, f"{PASSWORD} {PASSWORD}")
    client = log_in(server)
    client.set("marker", "1")
    assert b"key=marker" in watcher.raw_line()
    stats = client.stats()
    assert (stats["auth_cmds"], stats["auth_errors"], stats["cmd_set"]) == (3, 1, 1)
    printed = run(RINGCACHED, "-Y", users, "--print-config", check=True).stdout
    assert PASSWORD not in f"{server.log()} {stats} {client.stats('settings')} {printed}"


@pytest.mark.concurrent
def test_sighup_replaces_the_users_and_keeps_connections(start_server, users):
    server = start_server("-Y", users)
    client = log_in(server)
    users.write_text("bob:other\n")
    server.send_signal(signal.SIGHUP)
    wait_until(lambda: log_in(server, "bob other"), "the new user")
    assert not log_in(server)
    users.write_text(f"ann:{PASSWORD}\nno colon\n")
    server.send_signal(signal.SIGHUP)
    wait_until(lambda: f"{users}:2" in server.log(), "the error")
    assert log_in(server, "bob other") and not log_in(server)
    client.set("a", "1")


def test_udp_is_refused(users):
    for flags in (["-Y", users], ["-S"]):
        done = run(RINGCACHED, "-l", "127.0.0.1", "-p", "-1", "-U", "-1", "-u", "root", *flags)
        assert done.returncode > 0 and "UDP" in done.stderr


def test_a_second_login_counts_like_the_first(binary_server):
    client = binary_server.connect_binary()
    assert [plain(client, "wrong"), plain(client), plain(client)] == [Status.AUTH_ERROR, Status.OK, Status.OK]
    assert client.call(Op.SASL_LIST).value == b"PLAIN"
    client.set("a", "1")
    assert plain(client, "wrong") == Status.AUTH_ERROR
    assert client.call(Op.GET, "a").status == Status.AUTH_ERROR
    assert PASSWORD not in binary_server.log()


def use_pylibmc(server, password):
    cache = pylibmc.Client([f"127.0.0.1:{server.port}"], binary=True, username="ann", password=password)
    return cache.set("a", b"1") and cache.get("a")


def test_client_libraries_log_in(binary_server):
    address = f"127.0.0.1:{binary_server.port}"
    assert use_pylibmc(binary_server, PASSWORD) == b"1"
    with pytest.raises(pylibmc.Error):
        use_pylibmc(binary_server, "wrong")
    cache = bmemcached.Client([address], "ann", PASSWORD, socket_timeout=TIMEOUT)
    assert cache.set("c", "three") and cache.get("c") == "three"
    php = run("php", "-r", f"""$m = new Memcached(); $m->setOption(Memcached::OPT_BINARY_PROTOCOL, true);
        $m->setSaslAuthData('ann', '{PASSWORD}'); $m->addServer('127.0.0.1', {binary_server.port});
        $m->set('b', 'two'); echo $m->get('b');""")
    assert php.stdout == "two", php.stderr


def test_a_text_client_logs_in_with_set(start_server, users):
    cache = Client(start_server("-Y", users).address, timeout=TIMEOUT, default_noreply=False)
    with pytest.raises(MemcacheClientError, match="unauthenticated"):
        cache.get("a")
    assert cache.set("login", f"ann {PASSWORD}") and cache.set("a", "1") and cache.get("a") == b"1"


@pytest.mark.usefixtures("sasldb")
def test_a_challenge_and_response(start_sasl):
    client = start_sasl("cram-md5").connect_binary()
    for password, status in (("wrong", Status.AUTH_ERROR), (PASSWORD, Status.OK)):
        challenge = client.call(Op.SASL_AUTH, "CRAM-MD5")
        assert challenge.status == Status.AUTH_CONTINUE
        answer = hmac.new(password.encode(), challenge.value, hashlib.md5).hexdigest()
        assert client.call(Op.SASL_STEP, "CRAM-MD5", f"ann {answer}").status == status
    client.set("a", "1")


def test_sasl_refuses_text(start_sasl, users):
    client = start_sasl("plain", MEMCACHED_SASL_PWDB=str(users)).connect()
    client.send(storage_request("set", "login", f"ann {PASSWORD}") + b"get a\r\n")
    assert client.read_to_end() == b""


def test_a_colon_may_end_a_password_in_the_pwdb_alone(start_server, start_sasl, users):
    users.write_text("ann:one:two:Ann Lee\n")
    passwords = ("", "on", "one", "one:", "one:two", "two", "one:two:Ann Lee")

    def admitted(server):
        return [word for word in passwords if plain(server.connect_binary(), word) == Status.OK]

    pwdb = start_sasl("plain", MEMCACHED_SASL_PWDB=str(users))
    assert admitted(pwdb) == ["one", "one:two", "one:two:Ann Lee"]
    assert admitted(start_server("-Y", users)) == ["one:two:Ann Lee"]


@pytest.mark.usefixtures("sasldb")
def test_an_unreadable_sasldb_is_named_at_start_and_once_for_logins(start_server, start_sasl, tmp_path):
    readable = start_sasl("plain")
    assert plain(readable.connect_binary(), "wrong") == Status.AUTH_ERROR
    assert "warning: SASL" not in readable.log() and "a login" not in readable.log()

    (tmp_path / "sasldb").chmod(0)
    port = free_port()  # the user of -u could not write the port file
    server = start_server("-S", "-p", port, *(["-u", "nobody"] if os.geteuid() == 0 else []),
                          address=("127.0.0.1", port),
                          env={"SASL_CONF_PATH": str(tmp_path), "MEMCACHED_PORT_FILENAME": ""})
    fault = f"the users in {tmp_path}/sasldb cannot log in"
    wait_until(lambda: f"warning: SASL: {fault}" in server.log())
    assert [plain(server.connect_binary()) for _ in range(3)] == [Status.AUTH_ERROR] * 3
    assert server.log().count(f"a login failed: {fault}") == 1


def test_a_back_end_that_is_down_is_logged_once(start_server, tmp_path):
    (tmp_path / "memcached.conf").write_text(
        f"mech_list: plain\npwcheck_method: saslauthd\nsaslauthd_path: {tmp_path}/mux\n"
        f"sasldb_path: {tmp_path}/unused\n")
    server = start_server("-S", env={"SASL_CONF_PATH": str(tmp_path)})
    assert [plain(server.connect_binary()) for _ in range(3)] == [Status.AUTH_ERROR] * 3
    assert server.log().count("a login could not be checked") == 1 and "unused" not in server.log()
